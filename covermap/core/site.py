"""One radio at a fixed place, with nothing left unknown."""

from dataclasses import dataclass
from typing import Any, Literal

from covermap.core.radio import Preset

# Where a position came from: the site list, a log, the readings, or nowhere.
Origin = Literal["given", "logged", "estimated", "unknown"]


@dataclass(frozen=True, kw_only=True)
class Site:
    """A row of the site list, placed in the model's frame.

    `assumed` names the fields that the list left blank and that hold a default instead.

    `power_dbm` is the sender's, which is the moving end where the site is the receiver. It is net
    of `fittings_db`, so that `power_dbm + gain_dbi` is the level on the beam before path loss.
    """

    id: str
    lat: float
    lon: float
    x_m: float
    y_m: float
    floor: int = 0
    convergence_deg: float = 0.0
    position: Origin = "given"
    position_error_m: float | None = None  # the 90% radius of an estimated position
    frequency_mhz: float
    height_m: float
    power_dbm: float
    gain_dbi: float
    azimuth_deg: float | None = None  # None is omnidirectional
    beamwidth_deg: float | None = None
    downtilt_deg: float = 0.0
    mechanical_tilt_deg: float = 0.0
    antenna: Any = None  # the pattern read from the site's antenna file
    feeder_loss_db: float = 0.0
    rx_gain_dbi: float = 0.0  # "rx" is the moving end, whichever way the signal goes
    rx_loss_db: float = 0.0
    radio: Preset | None = None
    bandwidth_mhz: float | None = None
    subcarrier_khz: float | None = None
    noise_floor_dbm: float | None = None
    noise_figure_db: float | None = None
    required_snr_db: float | None = None
    sensitivity_dbm: float | None = None
    return_power_dbm: float | None = None  # "return" is the way opposite to `direction`
    return_noise_figure_db: float | None = None
    return_sensitivity_dbm: float | None = None
    access_point: str | None = None
    direction: Literal["transmit", "receive"] = "transmit"
    assumed: frozenset[str] = frozenset()

    @property
    def located(self) -> bool:
        """If not, its position is only a place in its survey, and no level may depend on it."""
        return self.position != "unknown"

    @property
    def rx_net_gain_db(self) -> float:
        return self.rx_gain_dbi - self.rx_loss_db

    @property
    def fittings_db(self) -> float:
        """What both feeders and the moving end's antenna add to the level."""
        return self.rx_net_gain_db - self.feeder_loss_db

    @property
    def sender_power_dbm(self) -> float:
        """At the sender's own connector, as the site list gives it."""
        return self.power_dbm - self.fittings_db
