"""Limits, joins and random parts of the closed-form models, which check values do not reach."""

import numpy as np
import pytest
from scipy.special import wofz

from covermap import CovermapError, CovermapWarning, path_loss
from covermap.propagation.link import Link
from covermap.propagation.models.rooftop import edges_db
from covermap.propagation.registry import MODELS

pytestmark = pytest.mark.filterwarnings("ignore::covermap.CovermapWarning")
PATH = {"frequency_mhz": 900, "distance_m": 2000, "tx_height_m": 30, "rx_height_m": 1.5}


def loss(name, **given):
    id, _, variant = name.partition(":")
    return path_loss(id, variant=variant or None, **PATH | given)


@pytest.mark.parametrize("variant", MODELS["two-ray"].variants)
def test_two_rays_tend_to_plane_earth(variant):
    plane_earth_db = 40 * 6 - 20 * np.log10(30 * 1.5)
    assert loss(f"two-ray:{variant}", distance_m=1e6) == pytest.approx(plane_earth_db, abs=0.2)


@pytest.mark.parametrize(
    ("name", "given", "other"),
    [
        ("rural-hata", {}, "okumura-hata"),
        ("ccir", {"built_percent": 10**1.2}, "okumura-hata"),
        ("tm90", {}, "egli:original"),
        ("cost231-multi-wall", {}, "free-space"),
        ("fading:rice", {"rice_k": 0}, "fading:rayleigh"),
        ("fading:nakagami", {"m": 1}, "fading:rayleigh"),
    ],
)
def test_a_model_reduces_to_a_simpler_one(name, given, other):
    assert loss(name, **given) == pytest.approx(loss(other), abs=0.02)


def test_davidson_is_hata_at_the_top_of_the_band():
    hata_db = loss("okumura-hata", frequency_mhz=1500)
    assert loss("hata-davidson", frequency_mhz=1500) == pytest.approx(hata_db)


@pytest.mark.parametrize(
    "name", ["two-ray", "hata-davidson", "edwards-durkin", "tr38901:uma-los", "tr38901:umi-los"]
)
def test_loss_rises_without_a_step_through_break_points(name):
    steps_db = np.diff(loss(name, distance_m=np.geomspace(50, 100e3, 10_000)))
    assert 0 < steps_db.min() < steps_db.max() < 0.05


def test_grazing_edges_leave_the_central_binomial_field():
    fields = 10 ** (-edges_db(0.0, np.array([1, 2, 3])) / 20)
    assert fields == pytest.approx([1 / 2, 3 / 8, 5 / 16])


def test_flat_edges_follow_their_recursion():
    t = np.linspace(-1, 1, 201)
    terms = 0.5 * wofz(1j * np.sqrt(np.arange(301))[:, None] * t * np.exp(0.25j * np.pi))
    fields = np.ones((301, len(t)), complex)
    for n in range(1, 301):
        fields[n] = (fields[:n] * terms[n:0:-1]).mean(axis=0)
    rows = np.array([1, 7, 100, 300])
    assert edges_db(t, rows[:, None]) == pytest.approx(-20 * np.log10(abs(fields[rows])), abs=0.005)


@pytest.mark.parametrize(
    ("name", "given"),
    [
        ("fading:rayleigh", {}),
        ("fading:rice", {"rice_k": 4}),
        ("fading:nakagami", {"m": 2.5}),
        ("fading:lognormal", {"sigma_db": 7}),
        ("barclay-okumura:suburban", {}),
        ("itu-p2109:traditional", {}),
    ],
)
def test_nine_draws_in_ten_stay_within_the_ninety_percent_loss(name, given):
    id, variant = name.split(":")
    link = Link(900.0, np.full(20_000, 2000.0), 30.0, 1.5)
    drawn_db = MODELS[id].draw(link, variant, np.random.default_rng(1), **given)
    assert np.mean(drawn_db <= loss(name, percent=90, **given)) == pytest.approx(0.9, abs=0.01)


@pytest.mark.parametrize(
    ("name", "given", "cause"),
    [
        ("walfisch-bertoni", {"tx_height_m": 15}, "above roof_height_m"),
        ("flat-edge", {"reflection_loss": 0.25}, "at least 1"),
        ("cost231-walfisch-ikegami", {"rx_height_m": 15}, "below roof_height_m"),
        ("oda", {"road_height_m": 2}, "below both antennas"),
        ("edwards-durkin", {"delta_h_m": 90, "diffraction_db": 5}, "not both"),
        ("itu-p833", {"depth_m": 10, "frequency_mhz": 5800}, "give db_per_m and max_db"),
        ("itu-p2109", {"percent": 100}, "below 100"),
        ("durgin-partition", {"partitions": [[1, 2, 3], [4, 5, 6]]}, "pairs"),
        ("fading:rice", {}, "needs rice_k"),
        ("fading", {"sigma_db": 8}, "belongs to lognormal"),
    ],
)
def test_a_formula_refuses_what_it_does_not_define(name, given, cause):
    with pytest.raises(CovermapError, match=cause):
        loss(name, **given)


def test_a_variant_warns_outside_its_own_range():
    with pytest.warns(CovermapWarning, match=r"rma-nlos .* distances .*\(1 path, 8000 m\)"):
        loss("tr38901:rma-nlos", distance_m=[1e3, 8e3])
