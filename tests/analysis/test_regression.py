import json

import numpy as np
import pandas as pd
import pytest
from pyproj import Geod
from scipy import optimize

import covermap
from covermap import CovermapError, fit_regression

pytestmark = pytest.mark.filterwarnings("ignore::covermap.CovermapWarning")

# Ojakominor and Lai's 469 MHz tables. The expected figures are theirs, from MINITAB.
# fmt: off
ONE = pd.DataFrame({
    "distance_m": [3.048, 6.096, 9.144, 12.192, 15.24, 18.288, 21.336, 24.384, 27.432, 30.48,
        33.528],
    "path_loss_db": [3.0107, 12.0307, 30.1417, 43.0507, 47.0237, 36.1617, 40.0497, 59.0647,
        55.8817, 66.0587, 69.0307],
})
TWO = pd.DataFrame({
    "distance_m": [3.048, 6.096, 9.144, 12.192, 15.24, 18.288, 21.336, 24.384, 27.432, 30.48,
        33.528, 36.576, 39.624, 42.672, 45.72, 48.768, 51.816, 54.864, 57.912, 60.96, 64.008],
    "path_loss_db": [8.9967, 16.9897, 26.8867, 31.8847, 15.8517, 46.1087, 57.9047, 53.9197,
        53.1387, 65.9847, 64.9487, 66.1087, 67.2187, 70.6287, 79.9287, 78.4527, 80.0877, 77.1617,
        87.0097, 86.1807, 76.0517],
})
THREE = pd.DataFrame({
    "distance_m": [12.552, 16.401, 21.327, 26.74, 32.394, 38.185, 44.059, 49.987, 55.949, 61.938,
        67.949, 73.969, 80.004],
    "building_distance_m": [6.096, 12.192, 18.288, 24.384, 30.48, 36.576, 42.672, 48.768, 54.864,
        60.96, 67.056, 73.152, 79.248],
    "path_loss_db": [79.9277, 69.9847, 61.0027, 73.1277, 60.8657, 70.9687, 78.0997, 69.9457,
        81.0877, 79.9037, 79.2597, 81.0877, 76.0057],
})
# fmt: on
SITES = pd.DataFrame(
    [{"id": "A", "lat": 50.0, "lon": 8.0, "frequency_mhz": 868, "power_dbm": 20, "gain_dbi": 3}]
)


def printed(text):
    """Equal to a published figure, to its last printed digit."""
    return pytest.approx(float(text), abs=0.51 * 10.0 ** -len(text.partition(".")[2]))


def two_slopes(count=400, noise_db=3.0, seed=0):
    rng = np.random.default_rng(seed)
    distance_m = 10 ** rng.uniform(1.5, 3.8, count)
    decades = np.log10(distance_m / 400)
    loss_db = 95 + np.where(decades < 0, 20, 45) * decades + rng.normal(0, noise_db, count)
    return pd.DataFrame({"distance_m": distance_m, "path_loss_db": loss_db})


def north_of_site(distance_m):
    start = np.ones(len(distance_m))
    lon, lat, _ = Geod(ellps="WGS84").fwd(8 * start, 50 * start, 0 * start, np.array(distance_m))
    return pd.DataFrame({"lat": lat, "lon": lon})


def said(fit):
    return " ".join(note.text for note in fit.notes)


def test_first_published_table():
    fit = fit_regression(ONE, predictors=["distance_m"])
    facts = fit.to_dict()
    assert fit.coefficients["estimate"].tolist() == [printed("6.583"), printed("1.9342")]
    assert fit.coefficients["se"].tolist() == [printed("5.251"), printed("0.2540")]
    assert [facts["s"], facts["r_squared"]] == [printed("8.12062"), printed("0.866")]
    assert facts["anova"]["f"] == printed("57.97")
    first = fit.residuals.iloc[0][["fit", "ci_low", "ci_high", "pi_low", "pi_high"]]
    assert first.tolist() == [*map(printed, ["12.48", "2.12", "22.84", "-8.61", "33.57"])]
    assert facts["exponents"] == []  # a slope on plain distance is none


def test_second_published_table():
    fit = fit_regression(TWO, predictors=["distance_m"])
    assert fit.coefficients["estimate"].tolist() == [printed("17.62"), printed("1.195")]
    assert fit.to_dict()["s"] == printed("9.206")


def test_third_published_table():
    both = ["distance_m", "building_distance_m"]
    fit = fit_regression(THREE, predictors=both)
    assert fit.coefficients["estimate"].tolist() == [*map(printed, ["49.089", "4.034", "-3.645"])]
    facts = fit.to_dict()
    assert [facts["s"], facts["r_squared"]] == [printed("5.51063"), printed("0.496")]
    assert "collinear" in said(fit)
    correlation = THREE[both].corr().iloc[0, 1]
    assert fit.coefficients["vif"].iloc[1] == pytest.approx(1 / (1 - correlation**2))

    curved = fit_regression(THREE, predictors=both, degree=2)
    facts = curved.to_dict()
    figures = [facts["s"], facts["r_squared"], facts["anova"]["f"]]
    assert figures == [*map(printed, ["5.25946", "0.679", "2.96"])]
    assert "13 readings are few" in said(curved)


def test_fontan_single_slope(shared):
    fit = fit_regression(shared / "data/regression/fontan.csv")
    facts = fit.to_dict()
    assert fit.coefficients["estimate"]["constant"] == printed("-58.350")
    assert [*facts["exponents"], facts["r_squared"]] == [printed("3.8138"), printed("0.8434")]
    assert fit.residuals["residual"].std() == printed("5.95")


def test_wall_counts(shared):
    survey = shared / "data/surveys/indoor-wall-counts/survey.csv"
    alone = fit_regression(survey, site="C1").to_dict()
    assert [*alone["exponents"], alone["s"]] == [printed("4.09"), printed("7.46")]
    walls = [f"n_{kind}" for kind in ("brick", "wood", "glass", "drywall", "column", "elevator")]
    fit = fit_regression(survey, site="C1", predictors=["log_distance", *walls], non_negative=True)
    facts = fit.to_dict()
    assert [*facts["exponents"], facts["s"]] == [printed("2.53"), printed("6.38")]
    assert fit.coefficients["estimate"]["n_brick"] == printed("-3.3")


def test_diagnostics_agree_with_statsmodels():
    import statsmodels.api as sm

    ours = fit_regression(TWO, predictors=["distance_m"]).residuals
    theirs = sm.OLS(TWO["path_loss_db"], sm.add_constant(TWO["distance_m"])).fit().get_influence()
    np.testing.assert_allclose(ours["leverage"], theirs.hat_matrix_diag)
    np.testing.assert_allclose(ours["standardised"], theirs.resid_studentized_internal)
    assert 5 in ours.index[ours["large_residual"]]  # 15.9 dB between 31.9 and 46.1


def test_dual_slope_agrees_with_nonlinear_least_squares():
    def model(x, at_1_km, near, far, knee):
        return at_1_km + far * np.maximum(x, knee) + near * np.minimum(x - knee, 0)

    table = two_slopes()
    x = 10 * np.log10(table["distance_m"] / 1000)
    best, covariance = optimize.curve_fit(model, x, table["path_loss_db"], (110, 2, 4.5, -4))
    fit = fit_regression(table, dual_slope=True)
    np.testing.assert_allclose(fit.coefficients["estimate"], best[:3], rtol=2e-3)
    np.testing.assert_allclose(fit.coefficients["se"], np.sqrt(np.diag(covariance))[:3], rtol=0.03)
    found = fit.to_dict()["break"]
    assert found["ci_low_m"] < 400 < found["ci_high_m"] < 1.5 * found["ci_low_m"]


def test_a_needless_break_is_called_so():
    table = two_slopes().query("distance_m > 400")
    assert "Prefer a single slope" in said(fit_regression(table, dual_slope=True))


@pytest.mark.parametrize("how", ["forward", "backward", "stepwise"])
def test_selection_finds_the_true_predictors(how):
    rng = np.random.default_rng(1)
    table = pd.DataFrame(rng.normal(size=(200, 6)), columns=list("abcdef"))
    table["path_loss_db"] = 100 + 5 * table["b"] - 3 * table["e"] + rng.normal(0, 2, 200)
    fit = fit_regression(table, predictors=list("abcdef"), select=how)
    assert fit.coefficients.index.tolist() == ["constant", "b", "e"]
    nothing = fit_regression(table, predictors=["a"], select=how)
    assert nothing.coefficients["estimate"].tolist() == [
        pytest.approx(table["path_loss_db"].mean())
    ]
    assert nothing.encode("json")


def test_non_negative_agrees_with_bounded_least_squares():
    rng = np.random.default_rng(2)
    counts = rng.integers(0, 4, (80, 3))
    loss_db = 60 + counts @ [4, -2, 1.5] + rng.normal(0, 1, 80)
    table = pd.DataFrame(counts, columns=list("abc")).assign(level_dbm=-loss_db)
    fit = fit_regression(table, predictors=list("abc"), non_negative=True)
    matrix = np.column_stack([np.ones(80), counts])
    best = optimize.lsq_linear(matrix, loss_db, ([-np.inf, 0, 0, 0], np.inf), method="bvls").x
    np.testing.assert_allclose(fit.coefficients["estimate"], -best[[0, 1, 3]])
    assert fit.to_dict()["held_at_zero"] == ["b"]


def test_extrapolation_includes_unseen_combinations():
    fit = fit_regression(THREE, predictors=["distance_m", "building_distance_m"])
    points = pd.DataFrame({"distance_m": [40, 90, 70], "building_distance_m": [38.4, 89, 10]})
    with pytest.warns(covermap.CovermapWarning, match="rows 2 and 3"):
        assert fit.predict(points)["extrapolated"].tolist() == [False, True, True]


@pytest.mark.parametrize("name", ["1/0", "a*b", "<b>x</b>", "$\\frac$", "Ålesund^2"])
def test_a_heading_is_only_a_name(name):
    fit = fit_regression(ONE.rename(columns={"distance_m": name}), predictors=[name])
    assert fit.coefficients["estimate"][name] == printed("1.9342")


def test_the_report_keeps_headings_as_text():
    name = "<b>$\\frac$</b>"
    page = fit_regression(ONE.rename(columns={"distance_m": name}), predictors=[name]).encode(
        "html"
    )
    assert b"<b>$" not in page
    assert b"&lt;b&gt;$" in page


def test_unusable_rows_and_terms_are_named():
    table = ONE.assign(feet=ONE["distance_m"] / 0.3048)
    table.loc[len(table)] = [5, np.nan, 1]
    fit = fit_regression(table, predictors=["distance_m", "feet"])
    assert "row 12" in said(fit)
    assert "Left out 'feet'" in said(fit)
    assert fit.to_dict()["s"] == printed("8.12062")


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (ONE, {"predictors": ["distanse_m"]}, "Did you mean 'distance_m'"),
        (ONE, {"predictors": ["path_loss_db"]}, "is the response"),
        (ONE, {"predictors": "distance_m"}, "list of names"),
        (ONE, {"confidence_pct": 0.95}, "such as 95"),
        (ONE.head(2), {}, "needs 3 readings"),
        (ONE.head(5), {"dual_slope": True}, "6 distances"),
        (ONE.assign(distance_m=5.0), {}, "same in every row"),
        (ONE.assign(path_loss_db=80), {}, "same in every row"),
        (ONE.set_axis(["x", "y"], axis=1), {}, "Name the response"),
        (ONE.set_axis(["x", "y"], axis=1), {"response": "y"}, "no distance"),
    ],
)
def test_refusals(table, options, message):
    with pytest.raises(CovermapError, match=message):
        fit_regression(table, **options)


def test_a_survey_is_fitted_on_distance_from_its_site():
    distance_m = np.geomspace(50, 5000, 30)
    survey = north_of_site(distance_m).assign(level_dbm=23 - 120 - 35 * np.log10(distance_m / 1000))
    fit = fit_regression(survey, sites=SITES)
    np.testing.assert_allclose(fit.coefficients["estimate"], [120, 3.5], rtol=1e-5)
    with pytest.warns(covermap.CovermapWarning, match="another frequency"):
        doubled = covermap.path_loss(
            "regression", frequency_mhz=1736, distance_m=1000, **fit.prior().arguments
        )
    assert doubled == pytest.approx(126.02, abs=0.01)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"dual_slope": True},
        {"dual_slope": True, "d0_m": 10},
        {"degree": 3},
        {"predictors": ["log_distance", "distance_m", "distance_m^2"]},
    ],
)
def test_a_saved_fit_is_the_same_curve_on_a_map(options, tmp_path):
    fit = fit_regression(two_slopes(), **options)
    fit.save_prior(tmp_path / "fitted.json")
    distance_m = [60, 300, 900, 5000]
    expected_db = fit.predict(pd.DataFrame({"distance_m": distance_m}))["fit"]
    for prior in (tmp_path / "fitted.json", json.loads(fit.encode("json"))["prior"]):
        mapped = covermap.CoverageModel(SITES, prior=prior).predict(north_of_site(distance_m))
        np.testing.assert_allclose(23 - mapped["level_dbm"], expected_db, atol=0.01)


def test_what_cannot_be_a_prior_says_why():
    with pytest.raises(CovermapError, match="uses 'building_distance_m'"):
        fit_regression(THREE, predictors=["log_distance", "building_distance_m"]).prior()
    table = two_slopes()
    levels = pd.DataFrame(
        {"distance_m": table["distance_m"], "level_dbm": 30 - table["path_loss_db"]}
    )
    with pytest.raises(CovermapError, match="EIRP"):
        fit_regression(levels).prior()
    expected = fit_regression(table).prior().arguments
    assert fit_regression(levels).prior(eirp_dbm=30).arguments == pytest.approx(expected)


def test_a_prior_stays_physical_beyond_the_fitted_distances():
    link = {"frequency_mhz": 900, "distance_m": [5, 20_000]}
    fitted = {"l0_db": 120, "exponent": 6, "far_exponent": 1, "from_m": 500, "to_m": 2000}
    with pytest.warns(covermap.CovermapWarning, match="beyond its fitted distances"):
        near_db, far_db = covermap.path_loss("regression", **link, **fitted)
    assert near_db == printed("45.5")  # free space
    assert far_db == printed("143.0")  # 123 dB at 2 km, then 20 dB a decade


def test_an_exact_line_has_no_break():
    distance_m = np.geomspace(10, 1000, 12)
    table = pd.DataFrame({"distance_m": distance_m, "path_loss_db": 40 + 20 * np.log10(distance_m)})
    assert "Prefer a single slope" in said(fit_regression(table, dual_slope=True))
