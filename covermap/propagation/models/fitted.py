"""The model that a saved regression becomes."""

import numpy as np

from covermap.core.arrays import Floats
from covermap.propagation.declaration import Parameter, register
from covermap.propagation.link import Link, Values


@register(
    "regression",
    title="Fitted regression",
    source="A least-squares fit to the user's own readings",
    category="measured",
    parameters={
        "l0_db": Parameter("the constant, else free space's loss at d0", "any"),
        "d0_m": Parameter("the reference distance"),
        "exponent": Parameter("tens of dB lost in each decade of distance", "any"),
        "break_m": Parameter("where the exponent changes"),
        "far_exponent": Parameter("the exponent beyond the break", "any"),
        "log_squared_db": Parameter("the coefficient of log(d / d0) squared", "any"),
        "log_cubed_db": Parameter("the coefficient of log(d / d0) cubed", "any"),
        "db_km": Parameter("the coefficient of the distance in km", "any"),
        "db_km2": Parameter("the coefficient of its square", "any"),
        "db_km3": Parameter("the coefficient of its cube", "any"),
        "from_m": Parameter("the least distance that was fitted"),
        "to_m": Parameter("the greatest distance that was fitted"),
        "fitted_mhz": Parameter("the frequency that was fitted"),
    },
    unused=("tx_height_m", "rx_height_m"),
    heights="non-negative",
    spread_db=9.0,
    includes_ground=True,
)
def regression(
    link: Link,
    *,
    l0_db: Values | None = None,
    d0_m: Values = 1000.0,
    exponent: Values = 2.0,
    break_m: Values = 1000.0,
    far_exponent: Values | None = None,
    log_squared_db: Values = 0.0,
    log_cubed_db: Values = 0.0,
    db_km: Values = 0.0,
    db_km2: Values = 0.0,
    db_km3: Values = 0.0,
    from_m: Values | None = None,
    to_m: Values | None = None,
    fitted_mhz: Values | None = None,
) -> Values:
    """L = l0 + 10 n log(d / d0), with a second slope past a break, and any polynomial terms.

    Polynomial terms would run away outside the fitted distances, so there only the slope carries
    on, and never more gently than free space's.
    """
    least_m, most_m = 0.0 if from_m is None else from_m, np.inf if to_m is None else to_m
    held_m = np.clip(link.distance_m, least_m, most_m)
    decades = np.log10(held_m / d0_m)
    if l0_db is None:
        l0_db = Link(link.frequency_mhz, d0_m, 0.0, 0.0).free_space_db
    loss_db = l0_db + 10 * exponent * decades
    if far_exponent is not None:
        knee = np.log10(break_m / d0_m)
        beyond = np.maximum(decades, knee) - np.maximum(0.0, knee)
        loss_db = loss_db + 10 * (far_exponent - exponent) * beyond
    if any(np.any(term) for term in (log_squared_db, log_cubed_db, db_km, db_km2, db_km3)):
        km = held_m / 1000
        loss_db = loss_db + decades**2 * (log_squared_db + decades * log_cubed_db)
        loss_db = loss_db + km * (db_km + km * (db_km2 + km * db_km3))
    if fitted_mhz is not None:
        loss_db = loss_db + _frequency_shift_db(link, fitted_mhz, loss_db)
    if from_m is None and to_m is None:
        return loss_db
    far = exponent if far_exponent is None else far_exponent
    return _extrapolated_db(
        link, held_m, loss_db, np.where(link.distance_m > held_m, far, exponent)
    )


def _frequency_shift_db(link: Link, fitted_mhz: Values, loss_db: Values) -> Floats:
    shift_db, _ = np.broadcast_arrays(20 * np.log10(link.frequency_mhz / fitted_mhz), loss_db)
    text = "The regression was fitted at another frequency, and was shifted as free space is"
    link.caveats.add(text, shift_db[np.abs(shift_db) > 1], "dB")
    return shift_db


def _extrapolated_db(link: Link, held_m: Values, held_db: Values, exponent: Values) -> Floats:
    """Extrapolate from the nearest fitted distance. Towards the mast, stop at free space."""
    distance_m, ratio = np.broadcast_arrays(link.distance_m, link.distance_m / held_m)
    text = "The regression was extrapolated beyond its fitted distances"
    link.caveats.add(text, distance_m[ratio != 1], "m")
    spreading_db = 20 * np.log10(ratio)
    free_space_db = Link(link.frequency_mhz, distance_m, 0.0, 0.0).free_space_db
    floor_db = np.minimum(free_space_db, held_db + spreading_db)
    return np.maximum(held_db + np.maximum(exponent / 2, 1) * spreading_db, floor_db)
