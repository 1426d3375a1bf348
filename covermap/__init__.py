"""Radio coverage maps that learn from measurements and say how far to trust them.

The names in `__all__` are the public interface. Every submodule is internal. The names are listed
in `__init__.pyi` and loaded on first use, so that `import covermap` does not wait for numba.
"""

import lazy_loader

from covermap.core.version import __version__ as __version__

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
