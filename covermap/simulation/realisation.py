"""One seeded realisation of a channel: the model's level, plus each random effect."""

from collections.abc import Callable
from dataclasses import asdict, replace
from enum import IntEnum
from typing import Any

import numpy as np
from pandas import DataFrame
from scipy.special import ndtr

from covermap.core.arrays import Floats
from covermap.core.errors import InputError
from covermap.core.notes import Caveats, Note
from covermap.environment.paths import Paths
from covermap.estimation.fitted import FittedModel
from covermap.estimation.neighbours import number_masts
from covermap.propagation.link import Link, Values
from covermap.propagation.prior import Prior
from covermap.propagation.registry import path_loss
from covermap.simulation import irregularity
from covermap.simulation.channel import Channel
from covermap.simulation.shadowing import ShadowField

USUAL_SHADOWING_DB = 8.0
USUAL_DOI_SHAPE = 1.0

FieldSampler = Callable[[ShadowField], Floats]


class RandomStream(IntEnum):
    """Each effect has random numbers of its own, so adding one leaves the others as they were."""

    PLACES = 0
    SHARED_SHADOWS = 1
    MAST_SHADOWS = 2
    MODEL = 3
    DOI = 4
    POWER = 5
    FADING = 6
    NOISE = 7


class Realisation:
    """The simulated truth that a seed fixes, which a survey or a field then samples."""

    def __init__(self, model: FittedModel, channel: Channel) -> None:
        self.model, self.channel = model, channel
        self._masts = number_masts(list(model.sites))
        self._caveats, self._draw_caveats = Caveats(), Caveats()
        self._assumed: dict[str, None] = {}
        if channel.model_randomness and not _random_parts(model.prior):
            raise InputError(
                f"The prior {model.prior} has no random parts of its own. "
                "Leave out model_randomness."
            )
        self._spreads_db = [self._spread_db(site) for site in range(len(model.sites))]
        if channel.doi_pct and channel.doi_shape is None:
            self._assume(f"DOI's steps have a Weibull shape of {USUAL_DOI_SHAPE:g}", "doi_shape")

    def rng(self, stream: RandomStream, member: int = 0) -> np.random.Generator:
        return np.random.default_rng([stream, member, self.channel.seed])

    def local_mean_dbm(
        self, site: int, paths: Paths, sample: FieldSampler, others: DataFrame | None = None
    ) -> Floats:
        """The local mean: the level with shadowing and irregularity, but no fading or noise.

        `sample` gives a field's values at the paths' ends. `others` is as for `Setting.paths`.
        """
        channel, radio = self.channel, paths.site
        heights_m = paths.rx_height_m if isinstance(paths.rx_height_m, np.ndarray) else None
        estimate = self.model.estimate(site, paths.x_m, paths.y_m, heights_m, paths.cell_m, others)
        self._caveats.merge(estimate.caveats)
        level_dbm = estimate.level_dbm
        if channel.doi_pct:
            coefficients = irregularity.draw_coefficients(
                channel.doi_pct,
                channel.doi_shape or USUAL_DOI_SHAPE,
                self.rng(RandomStream.DOI, site),
            )
            loss_db = irregularity.radiated_dbm(paths) - level_dbm
            level_dbm -= (coefficients[irregularity.whole_degrees(paths)] - 1) * loss_db
        if channel.model_randomness:
            level_dbm -= self._own_randomness_db(site, paths)
        if self._spreads_db[site]:
            level_dbm += self._spreads_db[site] * self._shadows(site, sample)

        peak_dbm = radio.power_dbm + radio.gain_dbi
        text = "A drawn level was above what the site radiates, and was held to that"
        self._caveats.add(text, level_dbm[level_dbm > peak_dbm], "dBm")
        power_db = irregularity.draw_power_db(channel.vsp_pct, self.rng(RandomStream.POWER, site))
        return np.minimum(level_dbm, peak_dbm) + power_db

    def reading_dbm(self, site: int, local_mean_dbm: Floats) -> Floats:
        """One sample at each place, which is NaN if the receiver cannot hear it."""
        channel, count = self.channel, len(local_mean_dbm)
        level_dbm = local_mean_dbm + channel.fading_db(self.rng(RandomStream.FADING, site), count)
        if channel.noise_db:
            level_dbm += self.rng(RandomStream.NOISE, site).normal(0, channel.noise_db, count)
        if channel.sensitivity_dbm is not None:
            level_dbm[level_dbm < channel.sensitivity_dbm] = np.nan
        return level_dbm

    @property
    def notes(self) -> list[Note]:
        assumed = [Note("assumed", text) for text in self._assumed]
        # A model's random draw repeats its formula's caveats, so duplicates are dropped.
        return list(dict.fromkeys([*assumed, *self._caveats.notes(), *self._draw_caveats.notes()]))

    def describe(self) -> dict[str, Any]:
        """The channel's settings, and each site's prior and shadowing, as plain data."""
        sites = {
            radio.id: {"prior": str(self.model.prior), "shadowing_db": self._spreads_db[site]}
            for site, radio in enumerate(self.model.sites)
        }
        settings = {name: np.asarray(value).item() for name, value in asdict(self.channel).items()}
        return settings | {"sites": sites}

    def _assume(self, what: str, setting: str) -> None:
        self._assumed[f"{what}. Set {setting} to change that."] = None

    def _spread_db(self, site: int) -> float:
        given, declared = self.channel.shadowing_db, self.model.prior.declaration
        if isinstance(given, str):
            frequency_mhz = self.model.sites[site].frequency_mhz
            one_sigma = {"variant": given, "percent": 100 * ndtr(1)}
            return float(path_loss("barclay-okumura", frequency_mhz=frequency_mhz, **one_sigma))
        if given is not None:
            return float(given)
        if self.channel.model_randomness and declared.draw is not None:
            self._assume("No shadowing is added to the model's own random parts", "shadowing_db")
            return 0.0
        spread_db = declared.spread_db or USUAL_SHADOWING_DB
        self._assume(f"Shadowing about {declared.id} is {spread_db:g} dB", "shadowing_db")
        return spread_db

    def _shadows(self, site: int, sample: FieldSampler) -> Floats:
        """Unit-variance shadowing: a field common to all sites, mixed with one for the mast."""
        range_m, shared = self.channel.correlation_m, self.channel.site_correlation
        common = ShadowField(range_m, self.rng(RandomStream.SHARED_SHADOWS))
        own = ShadowField(range_m, self.rng(RandomStream.MAST_SHADOWS, int(self._masts[site])))
        return np.sqrt(shared) * sample(common) + np.sqrt(1 - shared) * sample(own)

    def _own_randomness_db(self, site: int, paths: Paths) -> Values:
        """How far a draw of the model, and of each correction, lies from its usual value."""
        radio, rng = paths.site, self.rng(RandomStream.MODEL, site)
        link = Link(radio.frequency_mhz, paths.distance_m, radio.height_m, paths.rx_height_m)
        drawn_link = replace(link, caveats=self._draw_caveats)
        departure_db: Values = 0.0
        for part in _random_parts(self.model.prior):
            declared, arguments = part.declaration, part.arguments
            assert declared.draw is not None
            if "azimuth_deg" in declared.parameters:  # it draws an offset for each direction
                arguments.setdefault("azimuth_deg", paths.bearing_deg)
            usual_db = replace(part.configured, arguments=arguments).formula_db(link)
            variant = [part.variant] * (len(declared.variants) > 1)
            departure_db += declared.draw(drawn_link, *variant, rng, **arguments) - usual_db
        return departure_db


def _random_parts(prior: Prior) -> list[Prior]:
    return [part for part in prior.parts if part.declaration.draw is not None]
