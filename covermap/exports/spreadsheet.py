"""Tables as CSV that a spreadsheet opens safely."""

import re
from pathlib import Path
from typing import Any

import numpy as np
from pandas import DataFrame
from pandas.api.types import is_numeric_dtype

_LIKE_A_FORMULA = re.compile(r"\s*[=+\-@]")
_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?")


def write_csv(table: DataFrame, path: Path) -> None:
    escaped = table.copy(deep=False)
    for heading, cells in table.items():
        if not is_numeric_dtype(cells):
            # `map` would turn whole numbers among blanks into floats.
            escaped[heading] = np.fromiter(map(escape_formula, cells.tolist()), object, len(cells))
    text = escaped.rename(columns=escape_formula).to_csv(index=False, lineterminator="\r\n")
    # Excel reads UTF-8 only after a byte order mark, which plain ASCII is better off without.
    path.write_bytes(text.encode("ascii" if text.isascii() else "utf-8-sig", "replace"))


def escape_formula(cell: Any) -> Any:
    """A leading apostrophe makes a spreadsheet take the cell as text."""
    if isinstance(cell, str) and _LIKE_A_FORMULA.match(cell) and not _NUMBER.fullmatch(cell):
        return f"'{cell}"
    return cell
