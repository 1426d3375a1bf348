"""Look models up by id, and evaluate them on the user's numbers."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import covermap.propagation.models  # noqa: F401  (registers them)
from covermap.core.array_checks import Sign, check_numbers
from covermap.core.arrays import Floats
from covermap.core.checks import check_name
from covermap.core.errors import InputError
from covermap.core.notes import warn_about
from covermap.propagation.declaration import CATEGORIES, MODELS, Model
from covermap.propagation.link import Link
from covermap.propagation.plugins import load_plugins

__all__ = ["MODELS", "all_models", "find_model", "path_loss"]


def all_models() -> list[Model]:
    """The catalogue, family by family, with the user's own models last."""
    load_plugins()
    return sorted(MODELS.values(), key=lambda model: list(CATEGORIES).index(model.category))


def find_model(id: str) -> Model:
    load_plugins()
    check_name(id, MODELS, "propagation model")
    return MODELS[id]


def path_loss(
    id: str,
    *,
    variant: str | None = None,
    frequency_mhz: ArrayLike | None = None,
    distance_m: ArrayLike | None = None,
    tx_height_m: ArrayLike | None = None,
    rx_height_m: ArrayLike | None = None,
    **params: Any,
) -> Floats:
    """Evaluate a propagation model's path loss.

    The numeric arguments broadcast together. Of `frequency_mhz`, `distance_m` and the two heights,
    any that the model does not use may be left out. `covermap models ID` lists a model's variants,
    parameters and published ranges.

    Parameters
    ----------
    id : str
        The model, such as "free-space", "okumura-hata" or "itm".
    variant : str, optional
        One of its variants, such as "suburban". By default, its first.
    frequency_mhz : array_like, optional
        The frequency in MHz.
    distance_m : array_like, optional
        The distance over the ground, in metres.
    tx_height_m, rx_height_m : array_like, optional
        The heights of the base and the mobile antenna above the ground, in metres.
    **params
        The model's own parameters, such as `exponent=3.2`. A terrain model takes `profile_m`:
        ground heights in metres at equal steps along the last axis, both ends included.

    Returns
    -------
    numpy.ndarray or numpy.float64
        The loss in dB between isotropic antennas, in the arguments' broadcast shape. For a
        correction or a fade margin, the added loss alone. Unlike in a map, an empirical fit is
        not raised to free space where it falls below that.

    Raises
    ------
    CovermapError
        If the model, variant or a parameter is unknown, an input is missing or invalid, or the
        shapes do not broadcast.

    Warns
    -----
    CovermapWarning
        Once, if any path is outside the model's published range, where the formula is
        extrapolated, or if the model has another caveat, such as being unconfirmed.

    Examples
    --------
    Free space at 900 MHz loses 91.5 dB in 1 km, and 20 dB more for each decade of distance:

    >>> import covermap
    >>> covermap.path_loss(
    ...     "free-space", frequency_mhz=900, distance_m=[1e3, 1e4], tx_height_m=2, rx_height_m=2
    ... ).round(1)
    array([ 91.5, 111.5])

    Okumura-Hata, in its default variant of a medium city:

    >>> covermap.path_loss(
    ...     "okumura-hata", frequency_mhz=869, distance_m=[2e3, 5e3], tx_height_m=30, rx_height_m=1
    ... ).round(1)
    array([137.9, 151.9])
    """
    model = find_model(id)
    variant = model.check_variant(variant)
    parameters = model.check_parameters(params)
    model.check_given(parameters)
    inputs = {
        "frequency_mhz": _input(model, "frequency_mhz", frequency_mhz, "positive"),
        "distance_m": _input(model, "distance_m", distance_m, "positive"),
        "tx_height_m": _input(model, "tx_height_m", tx_height_m, model.heights),
        "rx_height_m": _input(model, "rx_height_m", rx_height_m, model.heights),
    }
    shape = _common_shape(model, inputs | parameters)
    link = Link(**inputs)
    loss_db = model.loss_db(link, variant, parameters)
    model.tally_out_of_range(link, shape, link.caveats)
    warn_about([*model.notes(variant), *link.caveats.notes()])
    return loss_db + np.zeros(shape)


def _input(model: Model, name: str, given: Any, sign: Sign) -> Any:
    if name in model.unused:
        # It may be missing, as None or NaN, and only its shape counts.
        return np.ones(np.shape(given))
    if given is None:
        raise InputError(f"{model.id} needs {name}.")
    return check_numbers(name, given, sign)


def _common_shape(model: Model, inputs: dict[str, Any]) -> tuple[int, ...]:
    along = {name for name, parameter in model.parameters.items() if parameter.per_sample}
    shapes = {n: np.shape(v)[:-1] if n in along else np.shape(v) for n, v in inputs.items()}
    try:
        return np.broadcast_shapes(*shapes.values())
    except ValueError:
        listed = ", ".join(f"{name} {shape}" for name, shape in shapes.items() if shape)
        raise InputError(f"These shapes do not broadcast together: {listed}.") from None
