"""The posterior covariance of the wall losses, updated for each planned reading.

The radios that were fitted together share their losses, so a stop's information about them is a
sum over the radios heard there. Its gain is the fall in their summed variance (A-optimality).
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from covermap.core.arrays import Flags, Floats, Ints
from covermap.estimation.fitted import FittedModel
from covermap.sampling.positions import by_floor
from covermap.sampling.site_posterior import information_if_heard

# Readings closer than about a room's width share their shadowing, and so repeat each other.
ROOM_M = 4.0


@dataclass
class _Losses:
    """One group's losses. Floor losses are estimated with the walls', but earn no gain."""

    label: str
    names: list[str]
    is_wall: Flags
    covariance: Floats
    information: Floats  # a matrix for each place

    def after(self, information: Floats) -> Floats:
        grown = np.eye(len(self.names)) + self.covariance @ information
        return np.linalg.solve(grown, np.broadcast_to(self.covariance, grown.shape))

    def falls(self, information: Floats) -> Floats:
        """The reduction in each wall loss's variance that this information gives."""
        fall = self.covariance - self.after(information)
        return np.diagonal(fall, axis1=-2, axis2=-1) * self.is_wall


@dataclass
class WallPosterior:
    """The wall losses of all groups. A stop is an index into the places given to `for_places`."""

    _losses: list[_Losses]
    _places_m: Floats
    _floor: Ints
    _information_share: Floats
    _start: float

    @classmethod
    def for_places(cls, model: FittedModel, places_m: Floats, floor: Ints) -> Self | None:
        """None if no site's prior counts walls."""
        groups = model.groups if model.scene.indoors else []
        losses = []
        for group in groups:
            # Radios whose priors or frequencies give different losses are kept apart.
            alike: dict[tuple[tuple[int, bool], ...], list[int]] = {}
            for member, site in enumerate(group.design.sites.tolist()):
                factors = group.design.factors(member).items()
                kinds = tuple((k, f.kind == "wall") for k, f in factors if f.kind != "exponent")
                if any(is_wall for _, is_wall in kinds):
                    alike.setdefault(kinds, []).append(site)
            for kinds, sites in alike.items():
                is_wall = np.array([is_wall for _, is_wall in kinds])
                losses.append(_shared_losses(model, sites, is_wall, places_m, floor))
        start = float(sum(each.covariance.diagonal() @ each.is_wall for each in losses))
        return cls(losses, places_m, floor, np.ones(len(floor)), start) if start > 0 else None

    def copy(self) -> Self:
        return replace(self, _losses=[replace(each) for each in self._losses])

    def gains(self) -> Floats:
        """For each place, the share of the starting variance that a reading would remove."""
        share = self._information_share[:, None, None]
        falls = (each.falls(share * each.information).sum(axis=1) for each in self._losses)
        return np.maximum(sum(falls), 0) / self._start

    def add_reading(self, stop: int) -> float:
        """Condition on a planned reading at this stop, and return its gain."""
        fall = 0.0
        for each in self._losses:
            information = self._information_share[stop] * each.information[stop]
            fall += each.falls(information).sum()
            each.covariance = each.after(information)
        gap_m = np.hypot(*(self._places_m - self._places_m[:, [stop]]))
        # A second reading with correlation r adds (1 - r) / (1 + r) of the first's information.
        adds = np.where(self._floor == self._floor[stop], np.tanh(gap_m / (2 * ROOM_M)), 1)
        self._information_share = self._information_share * adds
        return max(fall, 0) / self._start

    def reason(self, stop: int) -> str:
        """The loss that a reading here would narrow most."""
        falls = [
            each.falls(self._information_share[stop] * each.information[stop])
            for each in self._losses
        ]
        each, fall = max(zip(self._losses, falls, strict=True), key=lambda pair: pair[1].max())
        if fall.max() < 1e-6 * self._start:
            return "tells nothing new about the walls"
        k = int(fall.argmax())
        before_db, after_db = np.sqrt(each.covariance[k, k] - np.array([0, fall[k]]))
        which = f" at {each.label}" if len(self._losses) > 1 else ""
        return f"narrows the {each.names[k]}{which} from ±{before_db:.2f} to ±{after_db:.2f} dB"


def _shared_losses(
    model: FittedModel, sites: list[int], is_wall: Flags, places_m: Floats, floor: Ints
) -> _Losses:
    information = np.zeros((len(floor), len(is_wall), len(is_wall)))
    covariances = []
    for view, here in by_floor(model, floor):
        for site in sites:
            names, covariance, with_level, variance = view.loss_posterior(site, *places_m[:, here])
            # A reading is the losses times these slopes, plus an error that they do not explain.
            slopes = np.linalg.pinv(covariance, hermitian=True) @ with_level
            unexplained = np.maximum(variance - (slopes * with_level).sum(axis=0), 1e-3 * variance)
            level_dbm = view.estimate(site, *places_m[:, here]).level_dbm
            precision = information_if_heard(model, site, level_dbm, variance) / unexplained
            information[here] += np.einsum("ip,jp,p->pij", slopes, slopes, precision)
            covariances.append(covariance)
    label = f"{np.median([model.sites[site].frequency_mhz for site in sites]):,.0f} MHz"
    return _Losses(label, list(names), is_wall, np.mean(covariances, axis=0), information)
