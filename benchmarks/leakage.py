"""What a report's check gains by keeping the hyperparameters, and not learning them in each fold."""

from unittest.mock import patch

import numpy as np

from benchmarks.surveys import Survey, load_surveys, survey_parser
from benchmarks.tables import print_table
from covermap.analysis import held_out, validate


def compare(survey: Survey, readings: int) -> list[float]:
    """RMSE with the hyperparameters kept, and what keeping them changes in it and in coverage."""
    rows = survey.readings.sample(min(readings, len(survey.readings)), random_state=0)
    model, scores = survey.fit(rows).fitted, []
    for relearned_up_to in 0, np.inf:
        with patch.object(held_out, "RELEARNED_UP_TO", relearned_up_to):
            checked = validate(model, -100.0)
        assert checked is not None
        scores.append((checked.scores[0].rmse_db, checked.scores[0].inside_90))
    kept, relearned = np.array(scores, float)
    return [kept[0], *(kept - relearned)]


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
                "change, lowest": f"{gap_db.min():+.3f}",
                "change in the 90% interval's share": f"{gap_inside.mean():+.3f}",
            }
        )
    print_table(f"Hyperparameters kept, less learned again, over {len(surveys)} surveys", rows)


if __name__ == "__main__":
    main()
