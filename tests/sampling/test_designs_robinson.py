from itertools import combinations, pairwise
from types import SimpleNamespace

import numpy as np
import pytest

from covermap import CoverageModel
from covermap.sampling.designs import lay_out_design
from covermap.sampling.designs.partition import PartitionModel
from covermap.sampling.designs.robinson import SectorBoundary, next_round
from covermap.sampling.designs.sectors import Sector, fit_sectors
from covermap.sampling.options import PlanOptions
from covermap.sampling.reachable import Reachable
from tests.simulated import decay_dbm, places, scatter, sites

pytestmark = pytest.mark.filterwarnings("ignore::covermap.CovermapWarning")

PLACES_M = scatter(4000, seed=5)


def fitted(xy_m, truth=decay_dbm):
    return CoverageModel(sites()).fit(places(xy_m, level_dbm=truth(xy_m)))


def plan(model, count, xy_m=PLACES_M, threshold_dbm=-90):
    plan_options = PlanOptions(count=count, design="robinson", threshold_dbm=threshold_dbm)
    return lay_out_design(model.fitted, Reachable(rows=places(xy_m), xy_m=xy_m.T), plan_options)


def test_the_partition_model_recovers_losses_per_metre_and_allows_no_gain():
    rng = np.random.default_rng(0)
    slant_m, (brick_m, lake_m) = rng.uniform(50, 3000, 400), rng.uniform(0, 60, (2, 400))
    paths = SimpleNamespace(slant_m=slant_m, crossed_m={"brick": brick_m, "lake": lake_m})
    paths.site = CoverageModel(sites()).sites[0]
    level_dbm = 5 - 27 * np.log10(slant_m) - 0.3 * brick_m + 0.01 * lake_m
    partition = PartitionModel.fit(paths, level_dbm)
    assert partition.slope_db == pytest.approx(27, abs=0.2)
    assert partition.loss_db_m == pytest.approx([0.3, 0], abs=0.005)


def test_steps_are_found_across_north():
    ranges_m = np.repeat([500.0, 2000, 900, 500], [3, 10, 18, 5])
    found = sorted((s.start_deg, s.width_deg, round(s.radius_m)) for s in fit_sectors(ranges_m, 3))
    assert found == [(30, 100, 2000), (130, 180, 900), (310, 80, 500)]


def test_the_steps_fit_as_well_as_the_best_found_by_brute_force():
    decades = np.r_[4, np.random.default_rng(1).uniform(2, 3, 10), 1]
    best = min(
        sum(decades[a:b].var() * (b - a) for a, b in pairwise([0, *cuts, 12]))
        for cuts in combinations(range(1, 12), 4)
    )
    sectors = fit_sectors(10**decades, 5)
    steps = np.concatenate([[np.log10(s.radius_m)] * round(s.width_deg / 30) for s in sectors])
    assert np.sum((steps - decades) ** 2) == pytest.approx(best)


def test_a_flat_curve_gives_equal_sectors():
    assert [s.width_deg for s in fit_sectors(np.full(120, 700.0), 8)] == [45] * 8


@pytest.mark.parametrize(
    ("margin_db", "radius_m", "settled"), [(30, 10_000, False), (-30, 100, False), (3, 1259, True)]
)
def test_a_reading_pushes_pulls_or_confirms(margin_db, radius_m, settled):
    moved = Sector(0, 45, 1000).push_or_pull(1000, margin_db, slope_db=30)
    assert (round(moved.radius_m), moved.settled) == (radius_m, settled)


def test_push_pull_closes_in_on_a_cliff():
    sector = Sector(0, 45, 300)
    for _ in range(6):
        sector = sector.push_or_pull(sector.radius_m, 20 if sector.radius_m < 800 else -20, 30)
    assert sector.settled
    assert sector.radius_m == pytest.approx(800, rel=0.05)


def test_stops_ring_the_site_where_the_pilots_say_coverage_ends():
    chosen_m = PLACES_M[plan(fitted(scatter(12, 400)), 8)[0]]
    assert np.hypot(*chosen_m.T) == pytest.approx(1000, rel=0.1)
    assert len(set(np.degrees(np.arctan2(*chosen_m.T)) // 45)) == 8


def test_silence_on_the_boundary_pulls_it_in():
    pilots_m = np.r_[scatter(12, 400), [[300, 900]]]
    readings = places(pilots_m, level_dbm=[*decay_dbm(pilots_m[:-1]), np.nan])
    readings["heard"] = readings["level_dbm"].notna()
    model = CoverageModel(sites(noise_floor_dbm=-95)).fit(readings)
    pulled, *others = sorted(
        SectorBoundary.of(model.fitted, 0, -90, PLACES_M.T).sectors(), key=lambda s: s.radius_m
    )
    assert (pulled.start_deg, pulled.settled) == (0, False)
    assert pulled.radius_m < 700 < others[0].radius_m


def test_rounds_of_readings_find_a_shadow_that_the_pilots_missed():
    def truth_dbm(xy_m):
        return decay_dbm(xy_m) - 14 * (xy_m[:, 0] < 0)

    def wrong(outline):
        return np.mean(outline.covers(PLACES_M.T) != (truth_dbm(PLACES_M) >= -90))

    visited_m, shares = np.abs(scatter(8, 400)), []
    for _ in range(4):
        outline = SectorBoundary.of(fitted(visited_m, truth_dbm).fitted, 0, -90, PLACES_M.T)
        shares.append(wrong(outline))
        visited_m = np.r_[visited_m, PLACES_M[next_round([outline], PLACES_M.T, 8)]]
    assert shares[0] > 0.07
    assert shares[-1] < 0.025


def test_a_confirmed_boundary_needs_no_stops():
    bearing = np.radians(np.arange(0.5, 360))
    ring_m = 1000 * np.c_[np.sin(bearing), np.cos(bearing)]
    picks, notes = plan(fitted(ring_m), 5)
    assert picks == []
    assert "needs 0 of the 5" in notes[-1].text


def test_without_pilots_or_a_threshold_the_plan_says_what_it_assumed():
    picks, notes = plan(CoverageModel(sites()), 20, threshold_dbm=None)
    assert len(set(picks)) == 20
    assert [note.kind for note in notes] == ["assumed", "assumed"]
