from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest
from scipy.stats import multivariate_normal

from covermap import CoverageModel, CovermapError, CovermapWarning, read_sites
from covermap.propagation.criterion import Criterion
from covermap.siting.candidate_levels import predict_candidates
from covermap.siting.candidates import place_candidates
from covermap.siting.cover import CoverageProbability, SetCover
from covermap.siting.demand import lay_out_demand
from covermap.siting.options import DemandOptions
from tests import simulated

pytestmark = pytest.mark.filterwarnings("ignore::covermap.CovermapWarning")
PLACES = simulated.places(simulated.scatter(60, seed=5))


def test_the_chance_of_any_site_is_the_multivariate_normal_one():
    margin, common, own = np.array([[2.0, -1, 4], [9, 5, 7], [4, 6, 5]])
    none = multivariate_normal(margin, np.outer(common, common) + np.diag(own**2)).cdf(np.zeros(3))
    columns = margin[:, None], common[:, None], own[:, None]
    assert CoverageProbability(*columns, np.arange(3)).of([0, 1, 2]) == pytest.approx(
        1 - none, abs=1e-3
    )
    twins = CoverageProbability(*(each[[0, 0]] for each in columns), np.zeros(2, int))
    assert twins.with_each([0], [1])[0] == pytest.approx(twins.of([0]))


def test_the_picks_are_about_as_few_as_exhaustive_search_finds():
    extra = []
    for seed in range(30):
        random = np.random.default_rng(seed)
        apart = np.linalg.norm(random.random((9, 1, 2)) - random.random((40, 2)), axis=2)
        spread = np.full_like(apart, 4)
        chances = CoverageProbability(-35 * np.log10(apart / 0.55), spread, spread, np.arange(9))
        search = SetCover(chances, 0, 0.9)
        wanted = search.possible.sum()
        sets = (each for size in range(10) for each in combinations(range(9), size))
        fewest = next(each for each in sets if search.covered(each).sum() == wanted)
        picks = search.fewest(40, 9)
        assert search.covered(picks).sum() == wanted
        assert all(
            search.covered(rest).sum() < wanted for rest in combinations(picks, len(picks) - 1)
        )
        extra.append(len(picks) - len(fewest))
    assert max(extra) <= 1
    assert extra.count(0) >= 28


def test_a_candidate_is_predicted_as_a_refit_with_it_in_the_site_list_would():
    both = simulated.sites([(0, 0), (900, 400)])
    survey = simulated.survey(simulated.scatter(80), site="A")
    prior = "okumura-hata:suburban"
    model = CoverageModel(both[:1], prior).fit(survey)
    _, new, notes = place_candidates(model.fitted, both[1:][["lat", "lon"]], None)
    rows = lay_out_demand(model.fitted, DemandOptions(places=PLACES), Criterion.of(-100)).rows
    ahead = predict_candidates(model.fitted, new, rows, existing=False)
    refit = CoverageModel(both, prior).fit(survey).predict(PLACES.assign(site="B"))
    assert ahead.level_dbm[0] == pytest.approx(refit["level_dbm"], abs=0.2)
    assert np.hypot(ahead.common_db, ahead.own_db)[0] == pytest.approx(refit["sigma_db"], abs=0.2)
    assert "that of 'A'" in notes[0].text


def test_what_no_candidate_covers_is_noted_and_the_rest_is_covered(tmp_path):
    model = CoverageModel(simulated.sites())
    spots = [(9000, 0), (0, 9000)]
    places = simulated.places([(100, 0), (9100, 0), (-60_000, 0)])
    with pytest.warns(CovermapWarning, match="only 66.7%"):
        proposal = model.choose_sites(simulated.places(spots), -90, places=places)
    assert proposal.changes["id"].tolist() == ["candidate-1"]
    assert proposal.changes["adds_pct"].tolist() == pytest.approx([100 / 3])
    proposal.save(tmp_path / "new.csv")
    assert read_sites(tmp_path / "new.csv")["power_dbm"].tolist() == [40, 40]
    alone = model.choose_sites(simulated.places(spots), -90, places=places, keep_existing=False)
    assert alone.summary["before_pct"] == 0
    assert model.choose_sites(simulated.places(spots), -90, places=places[:1]).changes.empty


def test_indoors_each_floor_gets_its_own_site():
    radio = {"frequency_mhz": 5200, "power_dbm": 15, "gain_dbi": 0}
    model = CoverageModel(pd.DataFrame({"id": ["A"], "x_m": 0, "y_m": 0, "floor": 0, **radio}))
    spots = pd.DataFrame({"id": ["low", "high"], "x_m": 3, "y_m": 3, "floor": [0, 4]})
    proposal = model.choose_sites(spots, -75, places=spots.drop(columns="id").assign(x_m=4))
    assert proposal.changes["id"].tolist() == ["high"]


@pytest.mark.parametrize("seed", range(2))
def test_channels_match_exhaustive_search_over_the_models_own_sinr(seed, tmp_path):
    sites = simulated.sites(simulated.scatter(4, seed=seed), bandwidth_mhz=0.2)
    channels = [900, 900.1, 900.2]  # the middle one overlaps both others

    def covered_pct(sites):
        return 100 * np.mean(CoverageModel(sites).predict(PLACES)["sinr_db"] >= 9)

    proposal = CoverageModel(sites).assign_channels(channels, 9, places=PLACES)
    best = max(
        covered_pct(sites.assign(frequency_mhz=each)) for each in product(channels, repeat=4)
    )
    proposal.save(tmp_path / "new.csv")
    assert proposal.summary["before"]["covered_pct"] == pytest.approx(covered_pct(sites))
    assert proposal.summary["after"]["covered_pct"] == pytest.approx(best)
    assert covered_pct(tmp_path / "new.csv") == pytest.approx(best)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"probability": 90}, "probability must be"),
        ({"like": "Z"}, "like is 'Z'"),
        ({"radius_km": 5, "cell_m": 20}, "too many"),
        ({"radius_km": 5, "places": PLACES}, "not both"),
    ],
)
def test_a_bad_request_names_its_cause(options, message):
    with pytest.raises(CovermapError, match=message):
        CoverageModel(simulated.sites()).choose_sites(PLACES[:2], **options)


def test_channel_numbers_are_not_taken_for_frequencies():
    with pytest.raises(CovermapError, match="not channel numbers"):
        CoverageModel(simulated.sites()).assign_channels([1, 6, 11])
