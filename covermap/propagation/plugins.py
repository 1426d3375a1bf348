"""Find the user's own models, which register themselves when their module is run."""

import os
import runpy
import warnings
from threading import RLock

from covermap.core.errors import InputError

ENTRY_POINTS = "covermap.models"
FILES_VARIABLE = "COVERMAP_MODELS"

_lock = RLock()
_started: set[str] = set()  # marked first, since a plugin may itself look a model up


def load_plugins() -> None:
    """Load, once each, the installed entry points and the files in `COVERMAP_MODELS`."""
    with _lock:
        if ENTRY_POINTS not in _started:
            _started.add(ENTRY_POINTS)
            _load_installed()
        for path in os.environ.get(FILES_VARIABLE, "").split(os.pathsep):
            if path and path not in _started:
                _started.add(path)
                _run(path)


def _load_installed() -> None:
    from importlib.metadata import entry_points

    for entry in entry_points(group=ENTRY_POINTS):
        try:
            entry.load()
        except Exception as error:  # one broken package must not disable the other models
            text = f"The models in {entry.value} could not be loaded: {error!r}"
            warnings.warn(text, RuntimeWarning, stacklevel=2)


def _run(path: str) -> None:
    try:
        runpy.run_path(path)
    except Exception as error:
        _started.remove(path)
        raise InputError(f"{FILES_VARIABLE} names {path}, which failed: {error}") from error
