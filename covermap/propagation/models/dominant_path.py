"""A power law along the route of least loss, and a loss for each wall and turn on it."""

from typing import Any

import numpy as np

from covermap.environment.paths import Paths
from covermap.propagation.declaration import Parameter, register
from covermap.propagation.features import Feature, PathLoss
from covermap.propagation.link import Link, Values
from covermap.propagation.models.walls_and_floors import (
    INDOOR,
    WallPathModel,
    floor_features,
    link_of,
    office_floors_db,
    one_metre_db,
    total_loss,
    wall_name,
)

# Working figures, for a survey to correct.
INDOOR_TURN_DB, STREET_TURN_DB, OUTER_WALL_DB = 10.0, 20.0, 15.0


def _follow(
    paths: Paths,
    variant: str,
    *,
    exponent: float = 2.0,
    turn_db: float | None = None,
    wall_db: float | None = None,
) -> PathLoss:
    from covermap.environment.segments import segments_of  # numba is slow to import
    from covermap.propagation.dominant.routing import Costs, route

    plan, kinds = paths.scene.floor_plan, segments_of(paths.scene, paths.site.floor).kinds
    if turn_db is None:
        turn_db = STREET_TURN_DB if plan is None else INDOOR_TURN_DB
    if wall_db is None and plan is None:
        wall_db = OUTER_WALL_DB
    costs = Costs(10 * float(exponent), float(turn_db), None if wall_db is None else float(wall_db))
    columns = route(paths, costs).T
    length_m, turned_rad, roofs_db, *walls_db = columns.reshape(len(columns), *paths.x_m.shape)

    turns_db = costs.turn_db * turned_rad / (np.pi / 2)
    features = {"loss of a right-angle turn": Feature("turn", costs.turn_db, "dB", turns_db)}
    if plan is None:
        features["loss over the roofs"] = Feature("turn", 1.0, "times a knife edge's", roofs_db)
        outer = Feature("wall", costs.wall_db or 0.0, "dB", np.sum(walls_db, axis=0))
        features["loss of an outer wall"] = outer
    else:
        table_db = plan.material_loss_db(paths.site.frequency_mhz)
        for kind, loss_db in zip(kinds, walls_db, strict=True):
            each_db = table_db[kind] if costs.wall_db is None else costs.wall_db
            features[wall_name(kind)] = Feature("wall", each_db, "dB", loss_db)
        features |= floor_features(paths, office_floors_db)
    ends = link_of(paths)
    unfolded = Link(ends.frequency_mhz, np.maximum(length_m, 1), ends.tx_height_m, ends.rx_height_m)
    return total_loss(dominant_path(unfolded, exponent=exponent), features)


@register(
    "dominant-path",
    title="Dominant path",
    source="Wölfle and Landstorfer 1998, without the waveguiding gain",
    confidence="unconfirmed",
    caveat="Its losses for a turn and an outer wall are working figures, which a survey fits.",
    parameters={
        "exponent": Parameter("of the power law along the route"),
        "turn_db": Parameter("of a right angle; else 10 dB indoors and 20 outside", "non-negative"),
        "wall_db": Parameter("of each wall; else its material's, or 15 dB outside", "non-negative"),
    },
    spread_db=8.0,
    over_paths=WallPathModel(_follow),
    needs_shapes=True,
    **INDOOR,
)
def dominant_path(
    link: Link, *, exponent: Values = 2.0, turn_db: Any = None, wall_db: Any = None
) -> Values:
    """L = free space at 1 m + 10 n log(route) + its walls + its turns. A bare link has neither."""
    return one_metre_db(link) + 10 * exponent * link.log_slant_m
