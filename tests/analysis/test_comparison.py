import json
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import covermap
from covermap import CovermapError, compare_models
from covermap.inputs.plain import read_plain_table
from covermap.propagation.declaration import MODELS, Model
from covermap.propagation.link import Link
from covermap.propagation.prior import Prior
from tests import simulated
from tests.environment.ground import FRAME, hills, write_terrain

pytestmark = pytest.mark.filterwarnings("ignore::covermap.CovermapWarning")

RADIO = {"frequency_mhz": 900, "tx_height_m": 30, "rx_height_m": 1.5}


def table(model="okumura-hata", variant="suburban", count=400, noise_db=4.0, span_m=(500, 9000)):
    rng = np.random.default_rng(3)
    distance_m = np.exp(rng.uniform(*np.log(span_m), count))
    loss_db = Prior(model, variant).loss_db(Link(distance_m=distance_m, **RADIO))
    noise = rng.normal(0, noise_db, count)
    return pd.DataFrame({"distance_m": distance_m, "path_loss_db": loss_db + noise})


@pytest.mark.parametrize(
    ("model", "variant", "span_m"),
    [
        ("okumura-hata", "suburban", (500, 9000)),
        ("okumura-hata", "open", (2000, 15000)),
        ("two-ray", "exact-ideal", (100, 5000)),
    ],
)
def test_the_model_that_made_a_table_wins(model, variant, span_m):
    best = compare_models(table(model, variant, 2000, span_m=span_m), **RADIO).best
    assert (best.model, best.variant) == (model, variant)


def test_the_model_that_made_a_survey_wins():
    xy_m, sites = simulated.scatter(600, 6000), simulated.sites(azimuth_deg=90, beamwidth_deg=120)
    truth = covermap.CoverageModel(sites, prior="okumura-hata:quasi-open")
    level_dbm = truth.predict(simulated.places(xy_m))["level_dbm"]
    level_dbm += simulated.shadow_db(xy_m, 4, 100)
    comparison = compare_models(simulated.places(xy_m, level_dbm=level_dbm), sites)
    assert str(comparison.best) == "okumura-hata:quasi-open"
    assert comparison.entries[0].published.rmse_db == pytest.approx(4, abs=0.5)
    assert comparison.left_out["itm"] == "Needs terrain."
    assert "building footprints" in comparison.left_out["dominant-path"]
    named = {entry.prior.model for entry in comparison.entries}
    assert named | {name.partition(":")[0] for name in comparison.left_out} == set(MODELS)


@pytest.mark.parametrize("prior", ["terrain-clutter", "bullington", "itm"])
def test_models_that_share_terrain_profiles_give_the_levels_of_their_maps(tmp_path, prior):
    terrain = write_terrain(tmp_path / "hills.tif", hills)
    lat, lon = FRAME.to_degrees(*np.vstack([[0, 0], simulated.scatter(60)]).T)
    sites = simulated.sites().assign(lat=lat[0], lon=lon[0])
    survey = pd.DataFrame({"lat": lat[1:], "lon": lon[1:]})
    with warnings.catch_warnings(action="ignore", category=covermap.CovermapWarning):
        model = covermap.CoverageModel(sites, prior=prior, terrain=terrain)
        survey["level_dbm"] = model.predict(survey)["level_dbm"]
        models = ["terrain-clutter", "bullington", "itm"]
        entries = compare_models(survey, sites, terrain=terrain, models=models).entries
    closest = min(entries, key=lambda entry: entry.published.rmse_db)
    assert (closest.prior.model, closest.published.rmse_db) == (prior, pytest.approx(0, abs=0.01))


def test_statistics_equal_scipys():
    rows = table().round(0)  # so that ranks tie
    entry = compare_models(rows, models=["free-space"], **RADIO).entries[0]
    measured, decades = rows["path_loss_db"].to_numpy(), np.log10(rows["distance_m"] / 1000)
    published = covermap.path_loss("free-space", distance_m=rows["distance_m"], **RADIO)
    fold, tuned = pd.qcut(rows["distance_m"], 8, labels=False) % 4, published.copy()
    for hidden in (fold == each for each in range(4)):
        line = stats.linregress(decades[~hidden], (measured - published)[~hidden])
        tuned[hidden] += line.intercept + line.slope * decades[hidden]
    for ours, predicted in ((entry.published, published), (entry.tuned, tuned)):
        error = predicted - measured
        assert ours.bias_db == pytest.approx(stats.tmean(error))
        assert ours.rmse_db == pytest.approx(stats.pmean(abs(error), 2))
        assert ours.spread_db == pytest.approx(stats.tstd(error, ddof=0))
        assert ours.rank_correlation == pytest.approx(stats.spearmanr(predicted, measured)[0])
    line = stats.linregress(decades, measured - published)
    assert entry.tuning.offsets_db == pytest.approx([line.intercept])
    assert entry.tuning.slope_db_decade == pytest.approx(line.slope)


def test_tuning_finds_each_sites_hidden_loss():
    sites = simulated.sites([(0, 0), (900, 0)])
    survey = simulated.places(simulated.scatter(200), site=["A", "B"] * 100)
    level_dbm = covermap.CoverageModel(sites, prior="free-space").predict(survey)["level_dbm"]
    survey["level_dbm"] = level_dbm - [3, 11] * 100
    facts = compare_models(survey, sites, models=["free-space"]).to_dict()["models"][0]
    assert facts["offsets_db"] == pytest.approx({"A": 3, "B": 11})
    assert facts["published"]["bias_db"] == pytest.approx(-7)
    assert facts["tuned"]["rmse_db"] == pytest.approx(0, abs=1e-6)


def test_the_share_outside_the_range_is_counted():
    rows = table()
    entry = compare_models(rows, models=["okumura-hata"], **RADIO).entries[0]
    assert entry.outside_by == {"distance_m": (rows["distance_m"] < 1000).mean()}


def test_a_variants_own_range_counts_too():
    rows = table(span_m=(10, 100))
    entry = compare_models(rows, models=["itu-p1238:office-nlos"], **RADIO).entries[0]
    assert entry.outside_share == entry.outside_by["distance_m"] == (rows["distance_m"] > 30).mean()


def test_an_unconfirmed_winner_says_so(monkeypatch):
    declared = {"title": "Flat", "source": "a test", "confidence": "unconfirmed", "caveat": "Why."}
    monkeypatch.setitem(MODELS, "flat", Model(id="flat", formula=lambda link: 120.0, **declared))
    comparison = compare_models(table(), models=["flat"], **RADIO)
    assert "The winner's formula is unconfirmed." in comparison.verdict()
    assert any(note.text.endswith("Why.") for note in comparison.notes)
    facts = json.loads(comparison.encode("json"))["models"][0]
    assert facts["published"]["rank_correlation"] is None


def test_other_units_and_columns_give_the_same_scores():
    rows = table()
    other = {"Distance (km)": rows["distance_m"] / 1000, "RSSI": 40 - rows["path_loss_db"]}
    ours = compare_models(pd.DataFrame(other | RADIO), eirp_dbm=40, models=["free-space"])
    theirs = compare_models(rows, models=["free-space"], **RADIO)
    pd.testing.assert_frame_equal(ours.to_dataframe(), theirs.to_dataframe())


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (table()[:5], RADIO, "8 complete rows or more"),
        (table().assign(distance_m=100), RADIO, "too close together"),
        (table().assign(distance_m=-1), RADIO, "row 1: distance_m is -1"),
        (table(), {}, "no frequency_mhz column"),
        (table(), RADIO | {"frequency_mhz": np.nan}, "frequency_mhz must be between"),
        (table().assign(frequency_mhz=868), RADIO, "has a frequency_mhz column"),
        (table(), RADIO | {"models": ["itm"]}, "itm needs terrain"),
        (table(), RADIO | {"models": ["hata"]}, "Did you mean"),
        (table(), RADIO | {"terrain": "hills.tif"}, "need coordinates"),
        (simulated.survey(simulated.scatter(20)), RADIO, "give its sites"),
    ],
)
def test_bad_input_is_explained(rows, options, message):
    with pytest.raises(CovermapError, match=message):
        compare_models(rows, **options)


def test_a_plain_table_keeps_its_headings_and_lines(tmp_path):
    (path := tmp_path / "run.csv").write_text("Run 1, Monday\n\nd (m);loss;by\n1,5;40,2;a\n3;;b\n")
    expected = pd.DataFrame({"d (m)": [1.5, 3], "loss": [40.2, np.nan]}, index=[4, 5])
    pd.testing.assert_frame_equal(read_plain_table(path).rows, expected)
