"""How far a report's check is from one that repeats the whole fit in every fold."""

from unittest.mock import patch

import numpy as np

from benchmarks.surveys import Survey, load_surveys, survey_parser
from benchmarks.tables import print_table
from covermap.analysis import validate
from covermap.estimation import group
from covermap.estimation.fitted import FittedModel
from covermap.estimation.learning import learn


def scores(model: FittedModel) -> np.ndarray:
    checked = validate(model, -100.0)
    assert checked is not None
    return np.array([checked.scores[0].rmse_db, checked.scores[0].inside_90], float)


def compare(survey: Survey, readings: int) -> list[float]:
    """The check's RMSE, and by how much that and its coverage exceed those of whole fits."""
    rows = survey.readings.sample(min(readings, len(survey.readings)), random_state=0)
    quick = scores(model := survey.fit(rows).fitted)
    with patch.object(group, "relearn", lambda known, _: learn(known)):
        return [quick[0], *(quick - scores(model))]


def main() -> None:
    parser = survey_parser(__doc__)
    parser.add_argument("--readings", nargs="+", type=int, default=[120, 500, 1_000_000])
    arguments = parser.parse_args()
    surveys, rows = load_surveys(arguments), []
    for readings in arguments.readings:
        rmse_db, gap_db, gap_inside = np.transpose([compare(each, readings) for each in surveys])
        rows.append(
            {
                "readings, at most": f"{readings:,}",
                "RMSE, dB": rmse_db.mean(),
                "change, mean": f"{gap_db.mean():+.3f}",
                "lowest": f"{gap_db.min():+.3f}",
                "highest": f"{gap_db.max():+.3f}",
                "change in the 90% interval's share": f"{gap_inside.mean():+.3f}",
            }
        )
    print_table(f"The report's check, less that of whole fits, over {len(surveys)} surveys", rows)


if __name__ == "__main__":
    main()
