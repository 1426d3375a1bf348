"""The loss through one wall at normal incidence, by material, frequency and thickness."""

import re
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from covermap.core.constants import LIGHT_M_PER_NS

GENERIC = "wall"
MAX_LOSS_DB = 40.0  # past this the signal arrives round a wall, not through it


class Slab(NamedTuple):
    """Conductivity is `conductivity_s_m * GHz ** exponent` (ITU-R P.2040-3, Table 3)."""

    permittivity: float
    conductivity_s_m: float
    exponent: float
    typical_m: float


SLABS = {
    "concrete": Slab(5.24, 0.0462, 0.7822, 0.15),
    "brick": Slab(3.91, 0.0238, 0.16, 0.24),
    "plasterboard": Slab(2.73, 0.0085, 0.9395, 0.1),
    "plywood": Slab(2.71, 0.33, 0.0, 0.012),
    "chipboard": Slab(2.58, 0.0217, 0.78, 0.02),
    "ceiling board": Slab(1.48, 0.0011, 1.075, 0.015),
    "marble": Slab(7.074, 0.0055, 0.9262, 0.03),
    "glass": Slab(6.31, 0.0036, 1.3394, 0.01),
    "metal": Slab(1.0, 1e7, 0.0, 0.002),
    "wood": Slab(1.99, 0.0047, 1.0718, 0.05),
}
# Between a light partition and a load-bearing wall. Masonry, scaled by thickness where given.
_UNSPECIFIED = SLABS["brick"]._replace(typical_m=0.15)

# Muqaibel et al. 2005, as GHz and dB. Both are close to straight lines in frequency.
MEASURED = {
    "plywood sheet": ((2.0, 2.7, 5.5, 9.7, 14.6), (1.27, 1.40, 1.89, 2.64, 3.50)),
    "single brick": ((1.01, 2.51, 4.01, 5.51, 7.01), (2.06, 3.66, 5.27, 6.87, 8.48)),
}

# In order of precedence, so that a "glass door" is glass and a "door" is wood.
_WORDS = {name: name for name in (*MEASURED, *SLABS)} | {
    "drywall|dry wall|gypsum|plaster|stud|partition|cubicle": "plasterboard",
    "masonry|block|cinder|cmu": "brick",
    "stone": "marble",
    "steel|aluminium|aluminum|elevator|lift": "metal",
    "column|pillar|cols": "concrete",
    "window|glazing|glaz": "glass",
    "door|timber|wooden": "wood",
    "wall": GENERIC,
}


@lru_cache(maxsize=1024)
def recognise(name: str) -> str | None:
    """The table's entry for a name such as "Drywall" or "A-WALL-BRICK", if it has one."""
    words = re.sub(r"[^a-z]+", " ", name.lower())
    found = (entry for word, entry in _WORDS.items() if re.search(rf"\b({word})s?\b", words))
    return next(found, None)


def material_loss_db(name: str, frequency_mhz: float, thickness_m: float | None = None) -> float:
    """A name that `recognise` does not know is taken for a wall of unspecified material."""
    entry, ghz = recognise(name) or GENERIC, frequency_mhz / 1000
    if entry in MEASURED and thickness_m is None:
        return min(float(np.polyval(np.polyfit(*MEASURED[entry], 1), ghz)), MAX_LOSS_DB)
    entry = {"plywood sheet": "plywood", "single brick": "brick"}.get(entry, entry)
    slab = SLABS.get(entry, _UNSPECIFIED)
    return _slab_loss_db(slab, ghz, slab.typical_m if thickness_m is None else thickness_m)


def _slab_loss_db(slab: Slab, ghz: float, thickness_m: float) -> float:
    """Transmission loss of ITU-R P.2040's single slab, averaged over internal reflections' phase.

    Their interference depends on the thickness to a fraction of a wavelength, which no plan gives.
    """
    conductivity_s_m = slab.conductivity_s_m * ghz**slab.exponent
    index = complex(slab.permittivity, -17.98 * conductivity_s_m / ghz) ** 0.5
    reflection = (1 - index) / (1 + index)
    one_pass = np.exp(4 * np.pi * ghz / LIGHT_M_PER_NS * index.imag * thickness_m)
    through = abs(1 - reflection**2) ** 2 * one_pass / (1 - abs(reflection) ** 4 * one_pass**2)
    return float(-10 * np.log10(max(through, 10 ** (-MAX_LOSS_DB / 10))))
