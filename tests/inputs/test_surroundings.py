"""The site list's `surroundings` column, and the option that fills its blanks."""

import geopandas as gpd
import pandas as pd
import pytest

from covermap import CoverageModel, CovermapError, compare_models, load_model, read_sites
from tests.service.network import SITE, place, readings

pytestmark = pytest.mark.filterwarnings("ignore::covermap.CovermapWarning")

INDOORS = pd.DataFrame([{"id": "Hall", "x_m": 2, "y_m": 2, "frequency_mhz": 2437}])


def site_list(*words, heading="surroundings"):
    return pd.DataFrame(
        SITE | {"id": f"S{n}", "lon": 8 + n / 100, heading: word} for n, word in enumerate(words)
    )


def words_of(model):
    return [site.surroundings for site in model.sites]


def test_any_case_and_spacing_is_read_and_a_blank_is_not_filled():
    given = "OPEN", " Rural ", "suburban", "urban", "Dense Urban", "dense_urban", "dense-urban"
    model = CoverageModel(site_list(*given, "", None, heading="Surroundings"))
    assert words_of(model) == [
        "open",
        "rural",
        "suburban",
        "urban",
        *["dense-urban"] * 3,
        None,
        None,
    ]
    assert not any("surroundings" in site.assumed for site in model.sites)


@pytest.mark.filterwarnings("ignore:Column names longer", "ignore:Normalized/laundered")
@pytest.mark.parametrize("suffix", ["csv", "xlsx", "geojson", "gpkg", "fgb", "kml", "shp"])
def test_each_format_carries_the_word(suffix, tmp_path):
    rows, path = site_list("Dense urban", None), tmp_path / f"sites.{suffix}"
    if suffix in ("csv", "xlsx"):
        (rows.to_csv if suffix == "csv" else rows.to_excel)(path, index=False)
    else:
        points = gpd.points_from_xy(rows.pop("lon"), rows.pop("lat"), crs=4326)
        layer = gpd.GeoDataFrame(rows.rename(columns={"id": "site"}), geometry=points)
        layer.to_file(path, driver="KML" if suffix == "kml" else None)
    found = {site.id: site.surroundings for site in CoverageModel(read_sites(path)).sites}
    assert found == {"S0": "dense-urban", "S1": None}


@pytest.mark.parametrize("heading", ["environment", "clutter"])
def test_no_other_heading_is_taken_for_it(heading):
    assert words_of(CoverageModel(site_list("urban", "rooftop", heading=heading))) == [None, None]


@pytest.mark.parametrize("word", ["city", "3", "NA"])
def test_another_word_is_refused_with_its_line_and_the_choices(word, tmp_path):
    site_list("urban", word).to_csv(path := tmp_path / "sites.csv", index=False)
    with pytest.raises(CovermapError) as refusal:
        read_sites(path)
    assert f"sites.csv, line 3: surroundings is '{word}'" in str(refusal.value)
    assert "open, rural, suburban, urban, dense-urban" in str(refusal.value)


def test_the_option_fills_only_the_blanks():
    sites = site_list("open", None)
    assert words_of(CoverageModel(sites, surroundings="urban")) == ["open", "urban"]
    assert sites["surroundings"].isna().tolist() == [False, True]
    assert words_of(CoverageModel(pd.DataFrame([SITE]), surroundings="urban")) == ["urban"]
    with pytest.raises(CovermapError, match="'city' is not a known surroundings"):
        CoverageModel(sites, surroundings="city")


def test_sites_found_in_a_survey_take_the_option_at_every_fit(tmp_path):
    survey = pd.DataFrame(readings(40))
    CoverageModel(surroundings="rural").fit(survey).save(path := tmp_path / "found.covermodel")
    model = load_model(path)
    assert words_of(model) == words_of(model.fit(survey)) == ["rural"]
    assert model.sites[0].position != "given"


def test_indoors_the_option_is_refused_and_the_column_is_noted():
    with pytest.raises(CovermapError, match=r"indoors.*cannot use surroundings"):
        CoverageModel(INDOORS, surroundings="urban")
    notes = CoverageModel(INDOORS.assign(surroundings="urban")).notes
    assert any("does not use the surroundings" in note.text for note in notes)


def test_a_saved_model_keeps_the_words(tmp_path):
    CoverageModel(site_list("open", None)).save(path := tmp_path / "town.covermodel")
    assert words_of(load_model(path)) == ["open", None]


@pytest.mark.parametrize(("like", "copied"), [("S0", "open"), ("S1", "rural")])
def test_a_proposed_site_has_its_own_word_or_that_of_the_site_it_is_like(like, copied):
    model = CoverageModel(site_list("open", None), "free-space", surroundings="rural")
    spots = pd.DataFrame([place(0, 20_000), place(180, 20_000)])
    candidates = spots.assign(id=["North", "South"], surroundings=["Dense Urban", None])
    proposal = model.choose_sites(candidates, -85, places=spots, like=like)
    found = {site.id: site.surroundings for site in CoverageModel(proposal.sites).sites}
    assert found == {"S0": "open", "S1": "rural", "North": "dense-urban", "South": copied}


def test_a_plain_table_cannot_take_the_option():
    table = pd.DataFrame({"distance_km": range(1, 20), "path_loss_db": 100})
    with pytest.raises(CovermapError, match="no sites to take surroundings"):
        compare_models(table, frequency_mhz=900, tx_height_m=30, surroundings="urban")
