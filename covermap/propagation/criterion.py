"""The coverage criterion. Level, RSRP, SNR and SINR each reduce to a required level per site."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from covermap.core.arrays import Floats
from covermap.core.errors import InputError
from covermap.core.notes import Note
from covermap.core.site import Site
from covermap.propagation.budget import Way, carrier_over_rsrp_db, one_way_budget
from covermap.propagation.noise import name_sites, noise_and_interference_dbm
from covermap.propagation.options import DEFAULT_THRESHOLD_DBM, RATIOS, CriterionOptions, Quantity


@dataclass(frozen=True)
class Criterion:
    """A quantity, and the threshold that it must exceed by `fade_margin_db` in each direction.

    In `thresholds`, a direction of None means the one that each site's `direction` names.
    """

    quantity: Quantity
    thresholds: tuple[tuple[Way | None, float], ...]
    fade_margin_db: float = 0.0

    @staticmethod
    def of(threshold: "Criterion | float") -> "Criterion":
        """The criterion itself, or for a number, a threshold on the level in dBm."""
        if isinstance(threshold, Criterion):
            return threshold
        return Criterion("level", ((None, threshold),))

    @staticmethod
    def from_dict(stored: dict[str, Any]) -> "Criterion":
        thresholds = tuple((each["link"], each["value"]) for each in stored["thresholds"])
        return Criterion(stored["quantity"], thresholds, stored["fade_margin_db"])

    def to_dict(self) -> dict[str, Any]:
        return {
            "quantity": self.quantity,
            "thresholds": [{"link": way, "value": value} for way, value in self.thresholds],
            "fade_margin_db": self.fade_margin_db,
            "text": str(self),
        }

    @property
    def threshold_dbm(self) -> float | None:
        """The mapped level that counts as covered, where one figure holds for every site."""
        way, value = self.thresholds[0]
        return value + self.fade_margin_db if self.quantity == "level" and way is None else None

    def required_dbm(
        self,
        sites: Sequence[Site],
        levels_dbm: Floats | None = None,
        distant_mw: Floats | float = 0.0,
    ) -> Floats:
        """The mapped level that each site must reach, as a column with a row for each site.

        SINR needs every site's `levels_dbm`, and then gives a column for each place. Without them
        there is no interference. `distant_mw` is that from any other sites.
        """
        needs_dbm = [
            value + self._datum_dbm(sites, way, levels_dbm, distant_mw)
            for way, value in self.thresholds
        ]
        return np.max(np.broadcast_arrays(*needs_dbm), axis=0) + self.fade_margin_db

    def _datum_dbm(
        self,
        sites: Sequence[Site],
        way: Way | None,
        levels_dbm: Floats | None,
        distant_mw: Floats | float,
    ) -> Floats:
        """The mapped level at which the quantity is zero."""
        legs = [one_way_budget(site, way) for site in sites]
        datum_dbm = -np.array([[each.offset_db] for each in legs])
        if self.quantity == "rsrp":
            return datum_dbm + [[carrier_over_rsrp_db(site)] for site in sites]
        if self.quantity in RATIOS:
            datum_dbm += [[each.noise_dbm] for each in legs]
        if self.quantity == "sinr" and levels_dbm is not None:
            mapped = [[each.mapped] for each in legs]
            return np.where(
                mapped, noise_and_interference_dbm(tuple(sites), levels_dbm, distant_mw), datum_dbm
            )
        return datum_dbm

    def __str__(self) -> str:
        """Such as "an SNR of 5 dB or better on the uplink"."""
        name = "" if self.quantity == "level" else f"an {self.quantity.upper()} of "
        unit = "dB" if self.quantity in RATIOS else "dBm"
        parts = [
            f"{value:g} {unit} or better" + (f" on the {way}" if way else "")
            for way, value in self.thresholds
        ]
        if len(parts) > len({value for _, value in self.thresholds}):
            parts = [f"{self.thresholds[0][1]:g} {unit} or better both ways"]
        spare = f", with {self.fade_margin_db:g} dB to spare" if self.fade_margin_db else ""
        return name + " and ".join(parts) + spare


def choose_criterion(
    sites: Sequence[Site], options: CriterionOptions
) -> tuple[Criterion, list[Note]]:
    """The criterion that the options describe. A threshold not given is taken from the radios."""
    criterion = options.criterion
    given = options.threshold_db if criterion in RATIOS else options.threshold_dbm
    ways: tuple[Way | None, ...] = (
        ("downlink", "uplink") if options.link == "both" else (options.link,)
    )

    thresholds, notes = [], []
    for way in ways:
        value = given
        if value is None:
            value, note = _default(sites, criterion, way)
            if margin_db := options.fade_margin_db:
                note = Note(
                    note.kind, f"{note.text} The fade margin adds {margin_db:g} dB to that."
                )
            notes.append(note)
        thresholds.append((way, value))
        notes += _return_notes(sites, criterion, way)
    chosen = Criterion(criterion, tuple(thresholds), options.fade_margin_db)
    chosen.required_dbm(sites)  # raises early if the site list lacks something that it needs
    return chosen, notes


def default_threshold_dbm(sites: Sequence[Site], way: Way | None = None) -> tuple[float, Note]:
    """The level that the least sensitive radio needs, and a note that says how it was chosen."""
    limits_dbm: dict[float, str] = {}
    for site in sites:
        receiver = one_way_budget(site, way)
        if receiver.sensitivity_dbm is not None:
            limits_dbm[round(receiver.sensitivity_dbm, 1)] = "sensitivity"
        elif receiver.mapped and site.noise_floor_dbm is not None:
            limits_dbm[site.noise_floor_dbm] = "noise floor"
    threshold_dbm = float(max(limits_dbm, default=DEFAULT_THRESHOLD_DBM))
    if not limits_dbm:
        why = "since no site states its noise floor, sensitivity or radio"
    elif len(limits_dbm) == 1:
        why = f"the {limits_dbm[threshold_dbm]} in the site list"
    else:
        why = (
            f"the highest {limits_dbm[threshold_dbm]} in the site list (the lowest is "
            f"{min(limits_dbm):g} dBm), so that it holds whichever site serves"
        )
    return threshold_dbm, _default_note(f"{threshold_dbm:g} dBm", way, why)


def _default(sites: Sequence[Site], quantity: Quantity, way: Way | None) -> tuple[float, Note]:
    if quantity == "level":
        return default_threshold_dbm(sites, way)
    legs = [one_way_budget(site, way) for site in sites]
    if quantity == "rsrp":
        levels_dbm = [each.sensitivity_dbm for each in legs]
        needs = [
            level_dbm - carrier_over_rsrp_db(site)
            for site, level_dbm in zip(sites, levels_dbm, strict=True)
            if level_dbm is not None
        ]
    else:
        needs = [each.required_snr_db for each in legs if each.required_snr_db is not None]
    unit = "dB" if quantity in RATIOS else "dBm"
    if not needs:
        raise InputError(
            f"Coverage by {quantity.upper()} needs a threshold. Give threshold_{unit.lower()}, "
            "or a radio or required_snr_db in the site list."
        )
    value = round(max(needs), 1)
    amount = f"an {quantity.upper()} of {value:g} {unit}"
    return value, _default_note(amount, way, "which is enough for every radio in the site list")


def _default_note(amount: str, way: Way | None, why: str) -> Note:
    where = f" on the {way}" if way else ""
    return Note("assumed", f"No threshold was given. Covered means {amount} or more{where}, {why}.")


def _return_notes(sites: Sequence[Site], quantity: Quantity, way: Way | None) -> list[Note]:
    returning = [site for site in sites if not one_way_budget(site, way).mapped]
    notes = []
    if returning and quantity == "sinr":
        text = f"Interference on the {way} is not modelled, so its SINR is its SNR"
        notes.append(Note("assumed", f"{text}: {name_sites(returning)}."))
    if those := [s for s in returning if s.return_noise_figure_db is None and s.radio is None]:
        text = f"No return_noise_figure_db for {name_sites(those)}: the {way} assumes the default."
        notes.append(Note("assumed", text))
    return notes
