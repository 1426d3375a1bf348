import math

import numpy as np
import pytest
from matplotlib import colormaps
from rio_tiler.colormap import cmap

from covermap.coverage import culling
from covermap.coverage.bands import BANDS, best_server, p_covered, sinr_db
from covermap.coverage.extra_bands import ALL_BANDS
from tests.coverage.maps import model_of

X_M, Y_M = np.linspace(-2000, 2000, 40), np.full(40, 300.0)


@pytest.mark.parametrize(
    ("columns", "expected_db"),
    [
        ({}, 13.407),
        ({"frequency_mhz": [900, 920, 940]}, 23.965),
        ({"direction": "receive"}, 23.965),
        ({"frequency_mhz": [900, 910, 940]}, -70 - 10 * math.log10(10**-9.3965 + 10**-8.5)),
    ],
)
def test_noise_and_cochannel_transmitters_add_in_milliwatts(columns, expected_db):
    # 20 MHz and a noise figure of 7 dB give a noise of -93.965 dBm.
    sites = model_of((0, 1000, 2000), bandwidth_mhz=20, **columns).sites
    levels_dbm = np.array([[-70.0], [-85.0], [-90.0]])
    assert sinr_db(sites, levels_dbm, np.array([0])) == pytest.approx([expected_db], abs=1e-3)


def test_the_chance_of_coverage_follows_the_normal_table():
    chance = p_covered(np.array([-100, -92, -116.0]), np.full(3, 8.0), -100)
    assert chance == pytest.approx([0.5, 0.84134, 0.02275], abs=1e-5)


def test_the_nearer_of_two_like_sites_serves():
    model = model_of((-1000, 1000))
    found, _ = best_server(model.fitted, X_M, Y_M, threshold=-70)
    assert list(found) == list(BANDS)
    assert found["best_site"].tolist() == [0] * 20 + [1] * 20
    east = model.fitted.estimate(1, X_M[20:], Y_M[20:])
    np.testing.assert_array_equal(found["level_dbm"][20:], east.level_dbm)
    np.testing.assert_array_equal(found["sigma_db"][20:], east.sigma_db)


def test_there_is_no_chance_of_coverage_without_a_threshold():
    assert "p_covered" not in best_server(model_of().fitted, X_M, Y_M)[0]


def test_batching_changes_neither_values_nor_caveats(monkeypatch):
    model, heights_m = model_of((-1000, 0, 1000), prior="okumura-hata"), np.linspace(1, 9, 40)
    whole, whole_caveats = best_server(model.fitted, X_M, Y_M, heights_m, -90)
    monkeypatch.setattr(culling, "MAX_LEVELS_HELD", 21)
    batched, batched_caveats = best_server(model.fitted, X_M, Y_M, heights_m, -90)
    np.testing.assert_equal(batched, whole)
    assert batched_caveats.notes() == whole_caveats.notes() != []


@pytest.mark.parametrize("band", [band for band in ALL_BANDS.values() if not band.categorical])
def test_reports_and_tiles_both_know_each_colour_map(band):
    assert band.colormap in colormaps
    assert band.colormap in cmap.list()
