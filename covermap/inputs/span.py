"""Readings within a span of dates, as after an antenna was changed."""

import re
from datetime import UTC, date, datetime

import pandas as pd

from covermap.core.errors import InputError
from covermap.core.text import quoted
from covermap.inputs.table import Table

Moment = str | date | datetime | None


def within_span(survey: Table, since: Moment, until: Moment) -> Table:
    """The readings known to have been taken in the span, with a note of the others."""
    first, last = _instant("since", since, "00:00"), _instant("until", until, "23:59:59.999999")
    if first is None and last is None:
        return survey
    if first and last and first > last:
        raise InputError("since is later than until.")
    time = pd.to_datetime(survey.rows.reindex(columns=["time"])["time"], utc=True)
    reasons = {"no time, when a span of dates was asked for": time.isna().to_numpy()}
    if first:
        reasons[f"a time before {first.isoformat(' ', 'seconds')}"] = (time < first).to_numpy()
    if last:
        reasons[f"a time after {last.isoformat(' ', 'seconds')}"] = (time > last).to_numpy()
    return survey.set_aside(reasons)


def _instant(name: str, moment: Moment, time_of_day: str) -> datetime | None:
    """A bare date means `time_of_day` on it, and a time without a zone is in UTC."""
    if moment is None:
        return None
    text = str(moment)
    try:
        is_date = re.fullmatch(r"\d{4}-?\d\d-?\d\d", text)
        instant = datetime.fromisoformat(f"{text}T{time_of_day}" if is_date else text)
    except ValueError:
        raise InputError(
            f"{name} must be a date or time such as 2026-05-04 or 2026-05-04T09:30+02:00, "
            f"not {quoted(moment)}."
        ) from None
    return instant.replace(tzinfo=instant.tzinfo or UTC)
