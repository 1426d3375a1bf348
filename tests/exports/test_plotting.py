"""Maps as figures, and models and results as HTML."""

import io

import numpy as np
import pytest
import rasterio
from matplotlib import colormaps
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from PIL import Image
from rasterio.transform import from_bounds

import covermap
from covermap.exports.report.maps import site_colour
from tests.simulated import places

pytestmark = pytest.mark.filterwarnings("ignore::covermap.CovermapWarning")

MARKUP = r"<b>$\x$</b>"  # also mathematics that matplotlib cannot parse
SITES = places([(0, 1000), (0, -1000)], id=[MARKUP, "_South"], frequency_mhz=900, height_m=30)
VIEW = {"radius_km": 2, "cell_m": 100}


@pytest.fixture(scope="module")
def model():
    return covermap.CoverageModel(SITES, prior="free-space")


@pytest.fixture
def terrain(tmp_path):
    """A simulated ridge that runs east and west."""
    heights_m = np.tile(500 + 900 * np.sin(np.linspace(0, np.pi, 100))[:, None], 100)
    place = {"crs": "EPSG:4326", "transform": from_bounds(10.9, 47.9, 11.1, 48.1, 100, 100)}
    path = tmp_path / "ridge.tif"
    with rasterio.open(path, "w", "GTiff", 100, 100, 1, dtype="float32", **place) as raster:
        raster.write(heights_m, 1)
    return path


def pixel(figure, x_m, y_m):
    picture = io.BytesIO()
    figure.savefig(picture, format="png")
    pixels = np.asarray(Image.open(picture))
    right, up = figure.axes[0].transData.transform((x_m, y_m))
    return pixels[len(pixels) - 1 - int(up), int(right), :3] / 255


@pytest.mark.parametrize("rows", [slice(None), slice(None, None, -1), slice(0, 25)])
def test_a_cell_is_drawn_in_its_place_on_the_fixed_scale(model, rows):
    coverage = model.grid(**VIEW).drop_vars("extrapolated")
    coverage["level_dbm"].loc[{"x": 550, "y": 1550}] = -100
    figure = covermap.plot_map(coverage.isel(y=rows))
    assert pixel(figure, 550, 1550) == pytest.approx(colormaps["viridis"](1 / 3)[:3], abs=0.02)


def test_sites_are_named_as_plain_text_in_the_colours_of_the_tiles(model):
    figure = model.plot("best_site", **VIEW)
    key = figure.axes[0].get_legend()
    assert figure._repr_png_().startswith(b"\x89PNG")
    assert [text.get_text() for text in key.get_texts()] == [MARKUP, "_South"]
    rose, indigo = "#cc6677", "#332288"  # the first two of Paul Tol's muted scheme
    assert [to_hex(patch.get_facecolor()) for patch in key.get_patches()] == [rose, indigo]
    assert [site_colour(index) for index in (0, 1, 18, 19)] == [rose, indigo] * 2


def test_an_extra_band_is_computed_and_drawn_on_given_axes(model):
    axes = Figure().add_subplot()
    assert model.plot("snr_db", ax=axes, **VIEW) is axes.figure
    assert len(axes.images) == 1


def test_terrain_is_shaded_over_the_band(terrain):
    figure = covermap.CoverageModel(SITES, prior="free-space", terrain=terrain).plot(**VIEW)
    _, relief = figure.axes[0].images
    assert relief.get_array()[..., 3].any()


def test_a_simulated_field_plots(model):
    field = covermap.simulate_field(model, shadowing_db=1, **VIEW)
    key = covermap.plot_map(field, "best_site").axes[0].get_legend()
    assert [text.get_text() for text in key.get_texts()] == [MARKUP, "_South"]


def test_what_cannot_be_plotted_is_refused(model):
    coverage = model.grid(**VIEW)
    with pytest.raises(covermap.CovermapError, match="band must be one of level_dbm"):
        model.plot("level")
    with pytest.raises(covermap.CovermapError, match="not 'snr_db'"):
        covermap.plot_map(coverage, "snr_db")
    with pytest.raises(covermap.CovermapError, match="not DataArray"):
        covermap.plot_map(coverage["level_dbm"])
    with pytest.raises(covermap.CovermapError, match="north to south"):
        covermap.plot_map(coverage.sel(y=slice(0, 500)))


def test_users_text_stays_text_in_a_notebook(model):
    survey = covermap.simulate_survey(model, 30, radius_km=2, shadowing_db=4)
    fitted = covermap.CoverageModel(SITES).fit(survey)
    losses = survey.assign(**{"<b>n</b>": np.arange(60) % 7, "path_loss_db": -survey["level_dbm"]})
    for result in (
        model,
        fitted,
        model.plan(1, places([(0, 1500)]), goal="boundary", threshold_dbm=-60),
        fitted.assign_channels([900, 910], **VIEW),
        covermap.fit_regression(losses, predictors=["<b>n</b>"], response="path_loss_db"),
    ):
        html = result._repr_html_()
        assert "&lt;b&gt;" in html
        assert "<b>" not in html


def test_a_model_without_sites_shows_as_text():
    assert covermap.CoverageModel()._repr_html_() is None


def test_a_link_shows_its_verdict_and_its_profile(terrain):
    link = covermap.trace_link(SITES, (48.03, 11), site=MARKUP, terrain=terrain)
    html = link._repr_html_()
    assert link.to_dict()["verdict"][0] in html
    assert "data:image/png;base64,iVBOR" in html
