"""What a transmitter is called, in a log and in a site list.

A cell is MCC-MNC-area-cell in decimal, as OpenCelliD numbers it, less any leading parts that the
log lacks. A Wi-Fi radio is its MAC address in lower case, with colons.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
from pandas import DataFrame

from covermap.core.arrays import Floats
from covermap.core.notes import Note
from covermap.core.text import quoted, some_of
from covermap.inputs import cells
from covermap.inputs.cells import Texts
from covermap.inputs.table import Table

UNIDENTIFIED = "unidentified"
# Android's "unavailable" for 32-bit fields, and the all-ones ids of LTE and NR.
_UNKNOWN = (2**31 - 1, 2**28 - 1, 2**36 - 1)
_MAC = re.compile(r"[0-9a-f]{2}([:.-]?[0-9a-f]{2}){5}")
_NUMBERS = re.compile(r"[0-9]{1,18}([-_:/ ][0-9]{1,18}){0,3}")


def known(numbers: Floats, most: float = 2**36) -> Floats:
    """The numbers, with NaN for those out of range and for placeholders that mean unknown."""
    valid = (numbers >= 0) & (numbers <= most) & ~np.isin(numbers, _UNKNOWN)
    return np.where(valid, numbers, np.nan)


def cell_ids(mcc: Floats, mnc: Floats, area: Floats, cell: Floats) -> Texts:
    """Ids of the form MCC-MNC-area-cell, or None where the cell's own number is unknown."""
    area = np.where(area == 0xFFFF, np.nan, area)
    parts = np.column_stack([known(mcc, 999), known(mnc, 999), known(area, 2**24), known(cell)])
    codes = DataFrame(parts).groupby([0, 1, 2, 3], dropna=False).ngroup().to_numpy()
    firsts = np.unique(codes, return_index=True)[1]
    return np.array([_cell_id(*row) for row in parts[firsts]], object)[codes]


def _cell_id(mcc: float, mnc: float, area: float, cell: float) -> str | None:
    if not cell > 0:
        return None
    operator = [mcc, mnc] if mcc > 0 and mnc >= 0 else []
    return "-".join(f"{part:.0f}" for part in [*operator, area, cell] if part >= 0)


def split_operator(code: str | None) -> tuple[float, float]:
    """MCC and MNC, from the two run together.

    >>> split_operator("26202"), split_operator("310410"), split_operator("101")
    ((262, 2), (310, 410), (1, 1))
    """
    if not code or not re.fullmatch(r"[0-9]{3,6}", code):
        return np.nan, np.nan
    code = code.zfill(5)  # a spreadsheet drops the zeros of the test network 00101
    return int(code[:3]), int(code[3:])


def mac_id(text: str | None) -> str | None:
    """A MAC address in canonical form. None for other text, and null or broadcast addresses.

    >>> mac_id("02-AB-00-00-00-01"), mac_id("00:00:00:00:00:00")
    ('02:ab:00:00:00:01', None)
    """
    if not text or not _MAC.fullmatch(text := text.lower()):
        return None
    pairs = re.findall(r"[0-9a-f]{2}", text)
    return None if set(pairs) in ({"00"}, {"ff"}) else ":".join(pairs)


def as_listed(table: Table, ids: Sequence[str]) -> Table:
    """Respell a log's `site` column as the site list has it, where only one site can be meant."""
    if "technology" not in table.rows or "site" not in table.rows:
        return table
    listed: dict[str, set[str]] = defaultdict(set)
    for site_id in ids:
        for spelling in _listed_spellings(site_id):
            listed[spelling].add(site_id)
    columns = ("site", "technology", "cell_name", "ssid", "pci")
    described = DataFrame(
        {column: cells.column_texts(table, column) for column in columns}, dtype=object
    )
    exact, site = set(ids), cells.column_texts(table, "site")
    # Each site of the list: the transmitters that could be it, by how closely they are named.
    claims: dict[str, dict[int, set[str]]] = defaultdict(lambda: defaultdict(set))
    for row in described.drop_duplicates().itertuples(index=False):
        if row.site in exact:
            claims[row.site][-1].add(row.site)
        elif row.site:
            for rank, spelling in _logged_spellings(*row):
                if len(meant := listed.get(spelling, ())) == 1:
                    claims[min(meant)][rank].add(row.site)
                    break
    respelt, notes = {}, []
    for site_id, by_rank in claims.items():
        if len(closest := by_rank[min(by_rank)]) == 1:
            respelt[min(closest)] = site_id
        else:
            text = (
                f"The site {quoted(site_id)} could be any of {len(closest)} transmitters in "
                f"{table.name}, so none was used. Give a full id, such as {quoted(min(closest))}."
            )
            notes.append(Note("warning", text))
    if respelled := [
        f"{quoted(old)} as {quoted(new)}" for old, new in respelt.items() if old != new
    ]:
        notes.append(Note("assumed", f"Matched to the site list: {some_of(respelled, 3)}."))
    site = np.array([respelt.get(name, name) for name in site], object)
    return table.with_columns({"site": site}).noting(*notes)


def _plain(text: str) -> str:
    if mac := mac_id(text):
        return mac
    if _NUMBERS.fullmatch(text):
        return "-".join(str(int(part)) for part in re.split(r"\D", text))
    return text.casefold()


def _listed_spellings(site_id: str) -> Iterator[str]:
    if (text := site_id.strip()).isdigit():  # twelve digits are a cell more often than a MAC
        yield text.lstrip("0")
    yield (plain := _plain(text))
    if _NUMBERS.fullmatch(plain) and len(parts := plain.split("-")) == 4:
        yield "{0}-{1}-{3}".format(*parts)
        yield "?-{2}-{3}".format(*parts)
        yield "?-{3}".format(*parts)


def _logged_spellings(
    site: str, technology: str | None, cell_name: str | None, ssid: str | None, pci: str | None
) -> Iterator[tuple[int, str]]:
    """Other names for a transmitter, with their ranks: the most specific come first."""
    yield 0, _plain(site)
    if cell_name:
        yield 1, _plain(cell_name)
    if _NUMBERS.fullmatch(site):
        *before, cell = site.split("-")
        if len(before) == 3:
            yield 2, f"{before[0]}{before[1].zfill(2)}".lstrip("0") + f"-{before[2]}-{cell}"
            # Operators renumber tracking areas, and these cell ids are unique without them.
            if technology in ("lte", "nr"):
                yield 3, f"{before[0]}-{before[1]}-{cell}"
        if len(before) < 2:
            yield 4, f"?-{site}"
        if len(before) in (1, 3):
            yield 5, f"{before[-1]}-{cell}"
        yield 6, cell
        if technology == "lte":
            yield 7, "{}-{}".format(*divmod(int(cell), 256))  # eNodeB and sector
    if ssid:
        yield 8, _plain(ssid)
    if pci:
        yield 9, pci
