"""The memory that a job will need, so that one too large is refused before it starts.

Each figure is a little above the growth in peak memory that was measured for whole jobs.
"""

import math
import os

from covermap.core.errors import InputError, LimitError
from covermap.core.machine import usable_memory_bytes

VARIABLE = "COVERMAP_MAX_MEMORY_GIB"
GIB = 2**30

_PROGRAM_BYTES = 0.55 * GIB  # the libraries, the compiled kernels and the tiles under way
_SITE_BYTES = 250_000
_READING_BYTES = 1500


def spare_bytes(*, sites: int, readings: int) -> float:
    """The memory that is left for a map's cells beside such a model."""
    return limit_bytes() - _PROGRAM_BYTES - sites * _SITE_BYTES - readings * _READING_BYTES


def check_memory(*, sites: int, readings: int) -> None:
    """Refuse a model that would not fit in memory, and say what would."""
    if (lacking_bytes := -spare_bytes(sites=sites, readings=readings)) <= 0:
        return
    room_bytes = limit_bytes() - _PROGRAM_BYTES
    share = 0.9 * room_bytes / (room_bytes + lacking_bytes)  # the rest is for a map
    if (most := share * sites) >= 1:
        advice = f"About {int(round_down(most)):,} such sites would fit. Map fewer at once, or use"
    elif (most := share * readings) >= 1:
        advice = f"About {int(round_down(most)):,} readings would fit. Fit fewer at once, or use"
    else:
        advice = "Use"
    what = f"{sites:,} site{'s' * (sites != 1)} with {readings:,} reading{'s' * (readings != 1)}"
    raise LimitError(f"{shortage(what, lacking_bytes)} {advice} a machine with more memory.")


def shortage(what: str, lacking_bytes: float) -> str:
    """The first sentence of a refusal."""
    limit = limit_bytes()
    source = f"{VARIABLE} allows" if os.environ.get(VARIABLE) else "this machine allows"
    return (
        f"A job of {what} would need about {(limit + lacking_bytes) / GIB:,.2f} GiB of memory, "
        f"and {source} {limit / GIB:,.2f}."
    )


def limit_bytes() -> float:
    if not (stated := os.environ.get(VARIABLE)):
        return usable_memory_bytes()
    try:
        if float(stated) > 0:
            return float(stated) * GIB
    except ValueError:
        pass
    raise InputError(f"{VARIABLE} is {stated!r}. Give a number of GiB above 0.")


def round_down(value: float) -> float:
    """To two significant figures."""
    step = 10.0 ** (math.floor(math.log10(value)) - 1)
    return math.floor(value / step) * step
