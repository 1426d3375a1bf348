"""What is read on one floor stays there, however long the building is."""

import numpy as np
import pandas as pd
import pytest

from covermap import CoverageModel
from covermap.estimation.floors import places_apart_m
from tests.simulated import rms

pytestmark = pytest.mark.filterwarnings("ignore::covermap.CovermapWarning")

RADIO = pd.DataFrame({"id": ["A"], "x_m": 1000.0, "y_m": 0.0, "floor": 0, "frequency_mhz": 450})
X_M = np.arange(5.0, 3000, 20)


def along(x_m, floor):
    return pd.DataFrame({"x_m": x_m, "y_m": 10.0, "floor": floor})


@pytest.mark.parametrize("method", ["bayesian", "ordinary"])
def test_a_shadow_in_a_long_gallery_does_not_reach_the_floor_above(method):
    """The upper floor is unread from 200 to 800 m, and the lower is shaded 2,000 m further on."""
    model = CoverageModel(RADIO.assign(power_dbm=30), "free-space", method=method)
    gap = (X_M > 200) & (X_M < 800)
    rows = pd.concat([along(X_M, 0), along(X_M[~gap], 1)], ignore_index=True)
    shade_db = 25 * np.exp(-(((rows["x_m"] - 2500) / 150) ** 2)) * (rows["floor"] == 0)
    noise_db = np.random.default_rng(0).normal(0, 1, len(rows))
    unread = along(X_M[gap], 1)
    shaded = along([2500], 0)
    true_dbm, unshaded_dbm = (model.predict(at)["level_dbm"] for at in (unread, shaded))

    model.fit(rows.assign(level_dbm=model.predict(rows)["level_dbm"] - shade_db + noise_db))

    assert rms(model.predict(unread)["level_dbm"] - true_dbm) < 4
    assert (model.predict(shaded)["level_dbm"] - unshaded_dbm).item() < -5


@pytest.mark.parametrize("length_m", [30, 2000, 25_000])
def test_any_two_places_on_one_floor_are_nearer_than_any_on_two(length_m):
    lower, upper = places_apart_m(along([0, length_m], 0), along([0, length_m], 1))
    assert np.ptp(lower[:, 0]) == np.ptp(upper[:, 0]) == length_m
    assert upper[:, 0].min() - lower[:, 0].max() > 5 * length_m
