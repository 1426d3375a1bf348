"""Channels for a model's sites."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from pandas import DataFrame

from covermap.core.arrays import Floats, Ints
from covermap.core.checks import check_number
from covermap.core.errors import InputError, LimitError
from covermap.core.notes import Caveats, Note
from covermap.core.site import Site
from covermap.core.text import some_of
from covermap.estimation.fitted import FittedModel
from covermap.estimation.linear_algebra import one_thread
from covermap.propagation import noise
from covermap.propagation.criterion import choose_criterion
from covermap.propagation.options import CriterionOptions
from covermap.siting.demand import MAX_PATHS, lay_out_demand
from covermap.siting.interference import Interference
from covermap.siting.options import DEFAULT_SINR_DB, MAX_CHANNELS, ChannelOptions
from covermap.siting.result import Proposal

MAX_SITES = 200
# Within this ratio of frequencies, free-space loss changes by at most 1.2 dB.
SAME_BAND = 1.15


def assign_channels(
    model: FittedModel, options: ChannelOptions, max_paths: int = MAX_PATHS
) -> Proposal:
    """The channels that lose least of the demand to interference."""
    sites = model.sites
    if len(sites) > MAX_SITES:
        raise LimitError(f"Channels can be assigned to {MAX_SITES} sites, not {len(sites):,}.")
    allowed_mhz, notes = _allowed_channels(sites, _check_channels(options.channels_mhz))
    least_db, assumed = _threshold_db(sites, options.threshold_db)
    demand = lay_out_demand(model, options, choose_criterion(sites, CriterionOptions())[0])
    bands = _bands(sites, allowed_mhz)
    demand.check_size(len(sites) * len(bands), max_paths)
    levels_dbm, caveats = _levels_dbm(model, demand.rows)

    # A place counts once in each band, or a 2.4 GHz radio would hide the 5 GHz one beside it.
    serving = np.concatenate([band[levels_dbm[band].argmax(axis=0)] for band in bands])
    tunings, present, choices = _tunings(sites, allowed_mhz)
    others = [replace(tuning, id="other") for tuning in tunings]
    interference = Interference(
        np.tile(noise.milliwatts(levels_dbm), len(bands)),
        serving,
        noise.milliwatts(np.array([noise.noise_dbm(site) for site in sites])),
        np.array([[noise.interferes(a, b) for b in others] for a in tunings], float),
        least_db,
    )
    with one_thread():
        plan = interference.best(present, choices)

    before, after = (_figures(interference, each, least_db) for each in (present, plan))
    frequency_mhz = [tunings[tuning].frequency_mhz for tuning in plan]
    changes = {
        "id": [site.id for site in sites],
        "before_mhz": [site.frequency_mhz for site in sites],
        "frequency_mhz": frequency_mhz,
        "serves_pct": 100 * np.bincount(serving, minlength=len(sites)) / len(demand.rows),
    }
    if after["lost_pct"] > before["lost_pct"]:
        notes.append(Note("warning", "The present channels lose less than any found among these."))
    return Proposal(
        verdict=(
            f"Interference keeps {after['lost_pct']:.1f}% of {demand.name} below an SINR of "
            f"{least_db:g} dB, against {before['lost_pct']:.1f}% before. The median SINR goes "
            f"from {before['median_sinr_db']:.1f} to {after['median_sinr_db']:.1f} dB."
        ),
        summary={
            "places": len(demand.rows),
            "cell_m": demand.cell_m,
            "threshold_db": least_db,
            "before": before,
            "after": after,
        },
        changes=DataFrame(changes),
        sites=model.setting.site_list.rows.assign(frequency_mhz=frequency_mhz).reset_index(
            drop=True
        ),
        notes=(*notes, *assumed, *demand.notes, *noise.noise_notes(sites), *caveats.notes()),
    )


def _check_channels(given: Iterable[float]) -> list[float]:
    listed = isinstance(given, Iterable) and not isinstance(given, str)
    channels_mhz = sorted(
        {check_number("A channel", each, above=0) for each in given} if listed else ()
    )
    if not channels_mhz:
        raise InputError("Give the channels as centre frequencies in MHz, such as 2412 and 2437.")
    if len(channels_mhz) > MAX_CHANNELS:
        raise LimitError(f"{len(channels_mhz):,} channels are over the limit of {MAX_CHANNELS}.")
    return channels_mhz


def _allowed_channels(
    sites: Sequence[Site], channels_mhz: list[float]
) -> tuple[list[list[float]], list[Note]]:
    """The channels that each site may take: those in its band, if it transmits."""
    senders = [site for site in sites if site.direction == "transmit"]
    if not senders:
        raise InputError("Every site is a receiver, and only transmitting sites interfere.")
    allowed_mhz = [
        [mhz for mhz in channels_mhz if 1 / SAME_BAND <= mhz / site.frequency_mhz <= SAME_BAND]
        if site.direction == "transmit"
        else []
        for site in sites
    ]
    if unused := [
        f"{mhz:g}" for mhz in channels_mhz if not any(mhz in each for each in allowed_mhz)
    ]:
        raise InputError(
            f"No transmitting site is within {SAME_BAND - 1:.0%} of {some_of(unused)} MHz. "
            "Give centre frequencies in the sites' bands, not channel numbers."
        )
    if staying := [site for site, allowed in zip(sites, allowed_mhz, strict=True) if not allowed]:
        text = (
            f"Receivers and sites in other bands keep their channels: {noise.name_sites(staying)}."
        )
        return allowed_mhz, [Note("assumed", text)]
    return allowed_mhz, []


def _threshold_db(sites: Sequence[Site], given_db: float | None) -> tuple[float, list[Note]]:
    notes = []
    if given_db is None and all(s.radio is None and s.required_snr_db is None for s in sites):
        given_db = DEFAULT_SINR_DB
        notes.append(Note("assumed", f"No threshold was given. The least SINR is {given_db:g} dB."))
    criterion, assumed = choose_criterion(
        sites, CriterionOptions(criterion="sinr", threshold_db=given_db)
    )
    return criterion.thresholds[0][1], notes + assumed


def _bands(sites: Sequence[Site], allowed_mhz: list[list[float]]) -> list[Ints]:
    """The transmitting sites of each band in which there is a choice to make."""
    mhz = np.array([site.frequency_mhz for site in sites])
    order = np.array([k for k in mhz.argsort(kind="stable") if sites[k].direction == "transmit"])
    gaps = np.flatnonzero(mhz[order[1:]] > SAME_BAND * mhz[order[:-1]]) + 1
    return [np.sort(band) for band in np.split(order, gaps) if any(allowed_mhz[k] for k in band)]


def _levels_dbm(model: FittedModel, places: DataFrame) -> tuple[Floats, Caveats]:
    x_m, y_m, height_m = (places[name].to_numpy(float) for name in ("x_m", "y_m", "height_m"))
    levels_dbm, caveats = np.empty((len(model.sites), len(places))), Caveats()
    for site, row in enumerate(levels_dbm):
        estimate = model.estimate(site, x_m, y_m, height_m, others=places)
        row[:] = estimate.level_dbm
        caveats.merge(estimate.caveats)
    return levels_dbm, caveats


def _tunings(
    sites: Sequence[Site], allowed_mhz: list[list[float]]
) -> tuple[list[Site], Ints, list[Ints]]:
    """The distinct tunings (frequency, bandwidth and direction), each as an example site.

    Also returns the index of each site's present tuning, and of those that it may take.
    """
    numbers: dict[tuple[float, float | None, str], int] = {}
    tunings: list[Site] = []

    def number(site: Site, mhz: float) -> int:
        key = mhz, site.bandwidth_mhz, site.direction
        if key not in numbers:
            numbers[key] = len(tunings)
            tunings.append(replace(site, id="one", frequency_mhz=mhz))
        return numbers[key]

    present = np.array([number(site, site.frequency_mhz) for site in sites])
    choices = [
        np.array([number(site, mhz) for mhz in allowed or [site.frequency_mhz]])
        for site, allowed in zip(sites, allowed_mhz, strict=True)
    ]
    return tunings, present, choices


def _figures(interference: Interference, plan: Ints, least_db: float) -> dict[str, float]:
    sinr_db = interference.sinr_db(plan)
    return {
        "lost_pct": 100 * interference.lost(plan) / len(sinr_db),
        "covered_pct": 100 * float(np.mean(sinr_db >= least_db)),
        "median_sinr_db": float(np.median(sinr_db)),
        "tenth_percentile_sinr_db": float(np.quantile(sinr_db, 0.1)),
    }
