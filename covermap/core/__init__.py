"""Errors, notes, checks of arguments, constants and `Site`: what every other package needs."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
