"""Places to predict at, or to choose among. Each row gets an answer, so none may be dropped."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from pandas import DataFrame

from covermap.core.arrays import Floats, Ints
from covermap.core.site import Site
from covermap.environment.frame import Frame
from covermap.inputs import cells, local, positions
from covermap.inputs.columns import POINTS
from covermap.inputs.formats import open_table
from covermap.inputs.sites import site_indices
from covermap.inputs.table import Source


@dataclass(frozen=True)
class Points:
    """The caller's rows, and where they are. A column that the rows lack is None."""

    rows: DataFrame
    x_m: Floats
    y_m: Floats
    height_m: Floats | None  # NaN where blank
    site: Ints | None  # an index into the sites
    floor: Ints | None = None
    wall_counts: dict[str, Floats] = field(default_factory=dict)  # by heading, such as n_brick

    def take(self, rows: Ints) -> "Points":
        def some(values: Any) -> Any:
            return None if values is None else values[rows]

        arrays = map(some, (self.x_m, self.y_m, self.height_m, self.site, self.floor))
        x_m, y_m, height_m, site, floor = arrays
        counts = {name: count[rows] for name, count in self.wall_counts.items()}
        return Points(self.rows.iloc[rows], x_m, y_m, height_m, site, floor, counts)


def place_points(source: Source, sites: Sequence[Site], frame: Frame) -> Points:
    table = open_table(source, POINTS)
    table = table.with_columns(positions.exact_places(table))
    x_m, y_m = positions.into_frame(table, frame, sites)
    positions.refuse_out_of_reach(table, x_m, y_m, frame)
    height_m = cells.heights_m(table) if "height_m" in table.rows else None
    site = floor = None
    if "site" in table.rows:
        site = site_indices(table, sites)
        table.refuse(site < 0, "site", "so name one, or drop the column to get the best server")
    if frame.indoors and "floor" in table.rows:
        usual = local.only_floor(frame.floors or [each.floor for each in sites])
        floor = local.settle_floors(table, frame, usual)
    counts = local.wall_counts(table) if frame.indoors else {}
    rows = source if isinstance(source, DataFrame) else table.to_dataframe()
    return Points(rows, x_m, y_m, height_m, site, floor, counts)
