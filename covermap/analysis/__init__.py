"""Checks models against readings: cross-validation, variogram, comparison and regression."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
