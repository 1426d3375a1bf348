"""Reads site lists, surveys and points from users' files into checked tables."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
