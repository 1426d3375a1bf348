"""`Site`: one radio at a fixed place, with defaults filled in."""

from dataclasses import dataclass
from typing import Any, Literal

from covermap.core.radio import Preset

# Where a position came from: the site list, a log, the readings, or nowhere.
Origin = Literal["given", "logged", "estimated", "unknown"]
# What stands round a site and the places that it serves, from the least clutter to the most.
Surroundings = Literal["open", "rural", "suburban", "urban", "dense-urban"]


@dataclass(frozen=True, kw_only=True)
class Site:
    """One radio at a fixed place, as listed in `CoverageModel.sites`.

    It is a row of the site list, with defaults filled in, and cannot be changed. The mapped
    direction is the one that `direction` names, and `return_` fields describe the opposite one.
    `rx_` fields always describe the mobile end, whichever way the signal goes.

    Attributes
    ----------
    id : str
        The site's unique name.
    lat, lon : float
        Its position in WGS 84 degrees. A building with no georeference is put at 0°, 0°.
    x_m, y_m : float
        Its position in metres: in the model's local projection, or indoors in the floor plan.
    floor : int
        Indoors, the floor that it is on. Outdoors, 0.
    convergence_deg : float
        The grid convergence at the site: true bearing minus bearing from the y axis.
    position : {"given", "logged", "estimated", "unknown"}
        Where the position came from: the site list, the survey's log, an estimate from the
        readings, or none of those. See `located`.
    position_error_m : float or None
        The 90% error radius of an estimated position.
    frequency_mhz : float
        The centre frequency.
    height_m : float
        The antenna's height above the ground, or indoors above its floor.
    power_dbm : float
        The sender's power plus `fittings_db`, so that `power_dbm + gain_dbi` is the level on the
        main beam before path loss. If the site is the receiver, the sender is the mobile end.
        `sender_power_dbm` is the figure in the site list.
    gain_dbi : float
        The peak gain of the site's antenna.
    azimuth_deg : float or None
        The antenna's bearing, clockwise from true north. With None it is omnidirectional, unless
        it has a pattern file, whose 0° then points north.
    beamwidth_deg : float or None
        The horizontal half-power beamwidth.
    downtilt_deg, mechanical_tilt_deg : float
        The electrical and the mechanical tilt, positive downwards.
    antenna : object or None
        The pattern read from the site's antenna file.
    feeder_loss_db : float
        The loss in the site's cable and connectors.
    rx_gain_dbi, rx_loss_db : float
        The mobile end's antenna gain, and its cable or body loss.
    radio : object or None
        The preset that the site list names. Its `id` is that name, such as "lorawan-sf12".
    bandwidth_mhz : float or None
        The channel's width. If None, noise and interference assume 0.125 MHz below 1 GHz, and
        20 MHz from there up.
    subcarrier_khz : float or None
        The subcarrier spacing, for RSRP. If None, it follows from the bandwidth and frequency.
    noise_floor_dbm : float or None
        The receiver's measured noise. If None, thermal noise plus the noise figure is used.
    noise_figure_db : float or None
        The receiver's noise figure. If None, the preset's is used, or else 7 dB.
    required_snr_db, sensitivity_dbm : float or None
        What the receiver needs. The sensitivity takes precedence, and the preset comes last.
    return_power_dbm, return_noise_figure_db, return_sensitivity_dbm : float or None
        The sender's power, and the receiver's noise figure and sensitivity, in the opposite
        direction. Without the power, that direction cannot be mapped.
    access_point : str or None
        A name shared by the radios in one access point.
    direction : {"transmit", "receive"}
        Whether the site transmits, so that the downlink is mapped, or receives, for the uplink.
    surroundings : {"open", "rural", "suburban", "urban", "dense-urban"} or None
        What stands round the site and the places that it serves, or None if that was not said.
        The default prior and the terrain models use it for the loss in clutter.
    assumed : frozenset of str
        Those of "height_m", "power_dbm", "gain_dbi" and "beamwidth_deg" that the site list left
        blank, and that hold a default.

    Examples
    --------
    >>> import covermap
    >>> import pandas as pd
    >>> sites = pd.DataFrame({"id": ["Tower"], "lat": 52.0, "lon": 5.0, "frequency_mhz": 868})
    >>> (site,) = covermap.CoverageModel(sites.assign(power_dbm=14, feeder_loss_db=2)).sites
    >>> site.sender_power_dbm, site.power_dbm
    (14.0, 12.0)
    >>> site.height_m, sorted(site.assumed)
    (30.0, ['gain_dbi', 'height_m'])
    """

    id: str
    lat: float
    lon: float
    x_m: float
    y_m: float
    floor: int = 0
    convergence_deg: float = 0.0
    position: Origin = "given"
    position_error_m: float | None = None
    frequency_mhz: float
    height_m: float
    power_dbm: float
    gain_dbi: float
    azimuth_deg: float | None = None
    beamwidth_deg: float | None = None
    downtilt_deg: float = 0.0
    mechanical_tilt_deg: float = 0.0
    antenna: Any = None
    feeder_loss_db: float = 0.0
    rx_gain_dbi: float = 0.0
    rx_loss_db: float = 0.0
    radio: Preset | None = None
    bandwidth_mhz: float | None = None
    subcarrier_khz: float | None = None
    noise_floor_dbm: float | None = None
    noise_figure_db: float | None = None
    required_snr_db: float | None = None
    sensitivity_dbm: float | None = None
    return_power_dbm: float | None = None
    return_noise_figure_db: float | None = None
    return_sensitivity_dbm: float | None = None
    access_point: str | None = None
    direction: Literal["transmit", "receive"] = "transmit"
    surroundings: Surroundings | None = None
    assumed: frozenset[str] = frozenset()

    @property
    def located(self) -> bool:
        """Whether the site's position is known.

        If not, `lat` and `lon` are only a place within its survey, and no level depends on them.
        """
        return self.position != "unknown"

    @property
    def rx_net_gain_db(self) -> float:
        """The mobile end's antenna gain minus its cable or body loss, in dB."""
        return self.rx_gain_dbi - self.rx_loss_db

    @property
    def fittings_db(self) -> float:
        """`rx_net_gain_db` minus `feeder_loss_db`, in dB. It is included in `power_dbm`."""
        return self.rx_net_gain_db - self.feeder_loss_db

    @property
    def sender_power_dbm(self) -> float:
        """The power at the sender's own connector, in dBm, as the site list gives it."""
        return self.power_dbm - self.fittings_db
