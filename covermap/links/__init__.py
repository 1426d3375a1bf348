"""One path in detail: its profile, clearance, loss, margin and availability, or its rays."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
