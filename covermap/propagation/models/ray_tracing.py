"""The declaration of ray tracing, whose work is in `covermap.propagation.tracing`."""

from typing import Any

from covermap.environment.paths import Paths
from covermap.propagation.declaration import Parameter, register
from covermap.propagation.features import PathLoss
from covermap.propagation.link import Link, Values
from covermap.propagation.models.walls_and_floors import (
    INDOOR,
    WallPathModel,
    floor_features,
    office_floors_db,
    total_loss,
)


def _trace(paths: Paths, variant: str, **parameters: Any) -> PathLoss:
    from covermap.propagation import tracing  # numba is slow to import

    floors = floor_features(paths, office_floors_db) if paths.scene.indoors else {}
    return total_loss(tracing.loss_db(paths, **parameters), floors)


@register(
    "ray-tracing",
    title="Ray tracing in plan",
    source="The method of images, with ITU-R P.2040 for walls and P.526 for corners",
    parameters={
        "reflections": Parameter("the most that a ray has, from 0 to 10", "non-negative"),
        "diffractions": Parameter("1 to bend rays round corners, or 0", "non-negative"),
        "ground": Parameter("whether each ray has a twin", choices=("reflecting", "absorbing")),
    },
    spread_db=8.0,
    over_paths=WallPathModel(_trace),
    needs_shapes=True,
    **INDOOR,
)
def ray_tracing(
    link: Link, *, reflections: Values = 3, diffractions: Values = 1, ground: str = "reflecting"
) -> Values:
    """The summed power of the rays among walls or footprints. With neither it is free space."""
    return link.free_space_db
