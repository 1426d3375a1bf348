import pytest

from covermap import CoverageModel, simulate_survey
from covermap.exports import MapPoints
from tests.estimation.networks import RADIOS, walk
from tests.simulated import rms

pytestmark = pytest.mark.filterwarnings("ignore::covermap.CovermapWarning")


@pytest.fixture(scope="module")
def counted():
    """A model that knows of walls only from each reading's counts, with 0.5 dB of noise."""
    return CoverageModel(RADIOS).fit(walk(60, 0, noise_db=0.5))


def test_exported_residuals_use_each_readings_counted_walls(counted):
    exported = MapPoints.of(counted.fitted, None).readings
    means = counted.readings[counted.readings["floor"] == 0].assign(
        site=exported["site"].to_numpy()
    )
    at = means[["site", "x_m", "y_m", "floor", "n_brick", "n_drywall"]]
    predicted_dbm = counted.predict(at)["level_dbm"].to_numpy()
    assert exported["mapped_dbm"].to_numpy() == pytest.approx(predicted_dbm, abs=0.006)
    assert rms(exported["residual_db"]) < 0.6


def test_a_simulated_survey_uses_the_counted_walls_of_its_places(counted):
    truth = walk(40, 1, noise_db=0).query("site == 'A'")
    at = truth.drop(columns="level_dbm")
    drawn = simulate_survey(counted, points=at, shadowing_db=0, noise_db=0, fading="none")
    assert rms(drawn["level_dbm"].to_numpy() - truth["level_dbm"].to_numpy()) < 1.5
