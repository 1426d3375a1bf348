"""Terrain, buildings, land cover and floor plans, and the geometry of paths through them."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
