"""A user's plain function as a model."""

import inspect
import re
from collections.abc import Callable, Mapping
from typing import Any, Literal, TypeVar

import numpy as np

from covermap.core.arrays import Floats
from covermap.core.checks import check_name
from covermap.core.errors import InputError
from covermap.propagation.declaration import LINK_WORDS, Model, Parameter
from covermap.propagation.link import Link
from covermap.propagation.prior import check_ranges, check_spread_db
from covermap.propagation.registry import MODELS

Function = TypeVar("Function", bound=Callable[..., Any])

# These mean something to `path_loss`, or say that a model reads the terrain.
_RESERVED = ("id", "variant", "profile_m")


def register_model(
    id: str,
    *,
    title: str | None = None,
    source: str = "",
    kind: Literal["loss", "correction"] = "loss",
    valid: Mapping[str, tuple[float, float]] | None = None,
    spread_db: float | None = None,
) -> Callable[[Function], Function]:
    """Make a decorator that registers your own function as a propagation model.

    The function takes, by name, whichever it needs of `frequency_mhz`, `distance_m`, `tx_height_m`
    and `rx_height_m`, as numbers or arrays that broadcast together. It returns a finite loss in
    dB. Its other arguments are the model's parameters, which are numbers. The model can then be
    used in `path_loss` and as a prior, as any other.

    Parameters
    ----------
    id : str
        The model's name: a lower-case letter, then lower-case letters, digits, "-" or "_".
        Registering an id of your own again replaces that model.
    title : str, optional
        Its name in reports and warnings. By default, the id.
    source : str, default ""
        A citation, which the catalogue shows.
    kind : {"loss", "correction"}, default "loss"
        Whether the function gives the whole path loss, or a loss to add to another model's.
    valid : dict, optional
        The least and greatest value of any of the four inputs, in its own unit, as in
        `{"distance_m": (10, 2000)}`. Paths outside a range give a `CovermapWarning`.
    spread_db : float, optional
        The standard deviation of local means about the model, in dB.

    Returns
    -------
    callable
        A decorator, which registers the function and returns it unchanged.

    Raises
    ------
    CovermapError
        If the id is malformed, is "auto" or is a built-in model's, or if `kind`, `valid` or
        `spread_db` is invalid. The decorator raises it if the function has `*args`, `**kwargs`, a
        positional-only argument, or one named `id`, `variant` or `profile_m`.

    Examples
    --------
    A power law. With an exponent of 2 it is free space: 91.5 dB at 1 km and 900 MHz.

    >>> import covermap
    >>> import numpy as np
    >>> @covermap.register_model("power-law", valid={"distance_m": (10, 2000)}, spread_db=6)
    ... def power_law(frequency_mhz, distance_m, exponent=3.1):
    ...     return 20 * np.log10(frequency_mhz) - 27.55 + 10 * exponent * np.log10(distance_m)
    >>> loss_db = covermap.path_loss("power-law", frequency_mhz=900, distance_m=1e3, exponent=2)
    >>> round(float(loss_db), 1)
    91.5
    """
    if not isinstance(id, str) or not re.fullmatch(r"[a-z][a-z0-9_-]*", id) or id == "auto":
        raise InputError(f"A model's id is like 'my-orchard', in lower case, not {id!r:.60}.")
    if id in MODELS and MODELS[id].category != "custom":
        raise InputError(f"There is already a model called {id!r}. Choose another id.")
    check_name(kind, ("loss", "correction"), "kind of model")
    ranges, spread_db = check_ranges(valid or {}), check_spread_db(spread_db)

    def decorate(function: Function) -> Function:
        formula = _Formula(id, function)
        names = formula.__signature__.parameters
        MODELS[id] = Model(
            id=id,
            formula=formula,
            title=title or id,
            source=source,
            kind=kind,
            parameters={n: Parameter("a number", "any") for n in names if n not in LINK_WORDS},
            unused=tuple(name for name in LINK_WORDS if name not in {*names, *ranges}),
            valid=ranges,
            spread_db=spread_db,
            heights="non-negative",
            includes_ground=kind == "loss",
        )
        return function

    return decorate


class _Formula:
    """Adapts a user's function to a formula's signature, and checks that its losses are finite."""

    def __init__(self, id: str, function: Callable[..., Any]) -> None:
        self.id, self.function, self.__doc__ = id, function, function.__doc__
        self.__signature__ = inspect.signature(function)
        for name, argument in self.__signature__.parameters.items():
            by_name = argument.kind in (argument.POSITIONAL_OR_KEYWORD, argument.KEYWORD_ONLY)
            if not by_name or name in _RESERVED:
                raise InputError(f"The model {id} cannot have the argument {argument}.")

    def __call__(self, link: Link, /, **parameters: Any) -> Floats:
        inputs = {n: getattr(link, n) for n in LINK_WORDS if n in self.__signature__.parameters}
        loss_db = np.asarray(self.function(**inputs, **parameters), float)
        if not (finite := np.isfinite(loss_db)).all():
            *values, finite = np.broadcast_arrays(*inputs.values(), finite)
            at = ", ".join(f"{n}={v[~finite][0]:g}" for n, v in zip(inputs, values, strict=True))
            raise InputError(f"The model {self.id} gave no finite loss{at and f' at {at}'}.")
        return loss_db
