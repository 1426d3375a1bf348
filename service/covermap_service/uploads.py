"""Reading users' uploads. New ones are checked by the same code that jobs later read them with."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import pandas as pd
from pydantic import TypeAdapter, ValidationError

from covermap.core import InputError, Site
from covermap.environment import Frame
from covermap.inputs import (
    SITES as SITE_COLUMNS,
    ReadOptions,
    Table,
    load_sites,
    load_survey,
    match_survey,
    open_table,
    read_options,
    with_frequency,
)
from covermap_service.antennas import Antennas
from covermap_service.bodies import Cell
from covermap_service.scratch import safe_name
from covermap_service.store import Store, UploadRow
from covermap_service.store.records import TRACK

SITES, READINGS = "sites", "readings"

# The keys of an upload's reading hints.
JSON_ROWS = "json_rows"  # true if the bytes are a request's array of rows, and not a file
SOLE_SITE = "sole_site"  # the id of the only site that there was when the readings came
OPTIONS = "options"  # the read options that came with it

_ROWS = TypeAdapter(list[dict[str, Cell]])


@dataclass(frozen=True)
class LocalFile:
    """An upload in a scratch folder: one that has just arrived, or a stored one."""

    path: Path
    name: str
    hints: dict[str, Any] = field(default_factory=dict)
    antennas: Antennas = field(default_factory=Antennas)  # those that a site list may name
    track: Path | None = None

    @classmethod
    def of(
        cls,
        upload: UploadRow,
        store: Store,
        scratch: Path,
        among: Sequence[UploadRow] | None = None,
    ) -> Self:
        """A site list takes its antennas from `among`, or else from the uploads now in use."""
        if among is None:
            among = store.uploads(upload.project_id) if upload.kind == SITES else ()
        # Some formats are known by their suffix, and an SRTM tile is placed by its name.
        path = scratch / upload.id / safe_name(upload.name)
        path.parent.mkdir()
        store.files.fetch(upload.file, path)
        track = None
        if stored := upload.reading_hints.get(TRACK):
            track = scratch / f"{upload.id}_track" / stored["name"]
            track.parent.mkdir()
            store.files.fetch(stored["file"], track)
        return cls(path, upload.name, upload.reading_hints, Antennas.among(store, among), track)

    @property
    def options(self) -> ReadOptions:
        return read_options(self.hints.get(OPTIONS, {}) | {"track": self.track})

    def sites(self) -> Table:
        cells = with_frequency(self.site_cells(), self.options.frequency_mhz)
        return load_sites(self.antennas.supply(cells, self.path.parent))

    def site_cells(self) -> Table:
        """The site list as written, with nothing checked."""
        return open_table(self.source(), SITE_COLUMNS, self.name, self.options)

    def survey(self) -> Table:
        survey = load_survey(self.source(), name=self.name, options=self.options)
        return replace(survey, sole_site=self.hints.get(SOLE_SITE))

    def survey_of(self, sites: Sequence[Site], frame: Frame) -> Table:
        """The readings, checked against the sites."""
        return match_survey(self.survey(), sites, frame)

    def source(self) -> Path | pd.DataFrame:
        if not self.hints.get(JSON_ROWS):
            return self.path
        try:
            return pd.DataFrame(_ROWS.validate_json(self.path.read_bytes()), dtype=object)
        except ValidationError as error:
            fault = error.errors()[0]
            row = f"Row {int(fault['loc'][0]) + 1}: " if fault["loc"] else ""
            cause = "A value is a list or an object" if len(fault["loc"]) > 1 else fault["msg"]
            raise InputError(
                f'The body must be a JSON array of rows, like [{{"lat": 59.9, "lon": 10.7, ...}}]. '
                f"{row}{cause}."
            ) from None
