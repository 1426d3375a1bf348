"""numba's `njit`, and a notice that is logged the first time anything has to be compiled."""

import logging

from numba import njit
from numba.core import event

__all__ = ["njit"]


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
