"""The delay spread of the traced rays, whichever model sets the level."""

from typing import Any

import numpy as np

from covermap.core.arrays import Floats
from covermap.coverage.reception import Reception
from covermap.estimation.fitted import FittedModel
from covermap.propagation import tracing


def tracing_parameters(model: FittedModel) -> dict[str, Any]:
    """The parameters of the prior if it is ray tracing. Otherwise empty, for defaults."""
    prior = model.prior
    return prior.arguments if prior.model == "ray-tracing" else {}


def delay_spread_ns(at: Reception) -> Floats:
    """The best site's delay spread. NaN where no ray arrives, or the site has no position."""
    spread_ns = np.full(at.x_m.size, np.nan)
    setting = at.model.setting
    for index, site in zip(at.culling.sites.tolist(), at.sites, strict=True):
        if site.located and (served := at.best_site == index).any():
            height_m = None if at.height_m is None else at.height_m[served]
            paths = setting.paths(index, at.x_m[served], at.y_m[served], height_m)
            spread_ns[served] = tracing.delay_spread_ns(paths, **tracing_parameters(at.model))
    return spread_ns
