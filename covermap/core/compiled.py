"""numba's `njit` with a cache that survives upgrades, and a notice when anything is compiled."""

import logging
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core import event
from numba.core.types import unliteral
from numba.extending import is_jitted

from covermap.core import lanes

# By module: when its source, or that of any compiled function it imports, last changed.
_changed_at = {lanes.__name__: Path(lanes.__file__).stat().st_mtime}


def njit(**options: Any) -> Callable[[Any], Any]:
    """`numba.njit`, which first discards cached code that is older than its sources.

    numba's own check misses a change to a function in another file. It also fails with an
    AttributeError if the class of an argument has been renamed since the code was cached.
    """

    def decorate(function: Any) -> Any:
        compiled, source = numba.njit(**options)(function), Path(function.__code__.co_filename)
        if function.__module__ not in _changed_at:
            imported = {
                getattr(each, "__module__", "")
                for each in function.__globals__.values()
                if callable(each)
            }
            times = [source.stat().st_mtime, *(_changed_at.get(name, 0) for name in imported)]
            # A file dated in the future would otherwise be compiled on every run.
            _changed_at[function.__module__] = max(times) if max(times) <= time.time() else 0
        if not is_jitted(compiled):
            return compiled
        if folder := compiled.stats.cache_path:
            for index in Path(folder).glob(f"{source.stem}.{function.__name__}-*.nbi"):
                with suppress(OSError):  # another process may have removed it first
                    if index.stat().st_mtime < _changed_at[function.__module__]:
                        index.unlink()
        _compile_once_for_constants(compiled)
        return compiled

    return decorate


def _compile_once_for_constants(compiled: Any) -> None:
    """numba would otherwise compile a function anew for each constant that it is called with."""
    template = compiled.get_call_template
    compiled.get_call_template = lambda given, named: template(tuple(map(unliteral, given)), named)


# For loops that allocate nothing, which then need no counting of references, and compile sooner.
_BARE = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
kernel = njit(cache=True, nogil=True, **_BARE)
# The same, for a function that only other compiled functions call.
kernel_part = njit(no_cpython_wrapper=True, forceinline=True, **_BARE)


class _CompilationNotice(event.Listener):
    """Logs the notice once. numba sends this event only when its cache has nothing to load."""

    logged = False

    def on_start(self, signal: event.Event) -> None:
        ours = signal.data["dispatcher"].py_func.__module__.startswith("covermap.")
        if ours and not self.logged:
            self.logged = True
            logging.getLogger("covermap").warning(
                "Compiling numerical code for this machine, which can take a minute. "
                "It is kept, so later runs do not wait."
            )

    def on_end(self, signal: event.Event) -> None:
        pass


event.register("numba:compile", _CompilationNotice())
