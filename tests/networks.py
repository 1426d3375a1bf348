"""Simulated networks of many sites, 2 km apart, each with its own shadowing."""

import numpy as np
import pandas as pd

from tests.simulated import decay_dbm, places, shadow_db, sites


def masts_m(columns, rows):
    return 2000.0 * (np.argwhere(np.ones((columns, rows))) - [(columns - 1) / 2, (rows - 1) / 2])


def readings_of(site, mast_m, count, seed=0):
    random = np.random.default_rng([seed, site])
    xy_m = mast_m + random.normal(0, 700, (count, 2))
    level_dbm = decay_dbm(xy_m, mast_m) + shadow_db(xy_m, seed=site) + random.normal(0, 2, count)
    return places(xy_m, site=f"s{site}", level_dbm=level_dbm)


def network(columns, rows, each=30):
    """A site list, and a survey with `each` readings of every site."""
    masts = masts_m(columns, rows)
    survey = [readings_of(site, mast_m, each) for site, mast_m in enumerate(masts)]
    listed = sites(masts, id=[f"s{site}" for site in range(len(masts))])
    return listed, pd.concat(survey, ignore_index=True)
