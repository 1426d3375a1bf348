"""A building's fitted wall losses, floor losses and exponents, by frequency band."""

from collections import defaultdict
from typing import Any

import numpy as np

from covermap.estimation.fitted import FittedModel

_BAND_GAP = 1.25  # frequencies nearer than this ratio are listed together
_ORDER = ("wall", "floor", "turn", "exponent")


def fitted_partitions(model: FittedModel, described: dict[str, Any]) -> list[dict[str, Any]]:
    """Each fitted term for the median radio of each band, with its range among the radios."""
    frequencies = np.unique([site.frequency_mhz for site in model.sites])
    bands = np.split(
        frequencies, np.flatnonzero(frequencies[1:] > _BAND_GAP * frequencies[:-1]) + 1
    )
    ends = {each: (band[0], band[-1]) for band in bands for each in band}
    found = defaultdict(list)
    for index, (site, fit) in enumerate(zip(model.sites, described["sites"], strict=True)):
        group, member = model.membership(index)
        names = [term.name for term in group.design.trend.terms]
        factors = {names[k]: factor for k, factor in group.design.factors(member).items()}
        for term in fit["terms"]:
            if factor := factors.get(term["name"]):
                key = ends[site.frequency_mhz], _ORDER.index(factor.kind), term["name"]
                found[key].append(term | {"kind": factor.kind, "nominal": factor.value})
    return [_typical(band_mhz, terms) for (band_mhz, *_), terms in sorted(found.items())]


def _typical(band_mhz: tuple[float, float], terms: list[dict[str, Any]]) -> dict[str, Any]:
    terms = sorted(terms, key=lambda term: term["value"])
    return terms[len(terms) // 2] | {
        "band_mhz": band_mhz,
        "radios": len(terms),
        "range": (terms[0]["value"], terms[-1]["value"]),
    }
