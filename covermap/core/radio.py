"""A kind of radio: its bandwidth, noise figures, and modulation and coding schemes."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Mode:
    """One modulation and coding scheme: the least SNR at which it works, and its raw bit rate."""

    name: str
    snr_db: float
    rate_kbps: float
    spreading_factor: int | None = None


@dataclass(frozen=True, kw_only=True)
class Preset:
    """A kind of radio. `modes` run from the most robust, which sets sensitivity, to the fastest."""

    id: str
    title: str
    source: str
    bandwidth_mhz: float
    noise_share: float = 1.0  # the receiver's noise bandwidth, over the channel's width
    device_noise_figure_db: float
    site_noise_figure_db: float
    modes: tuple[Mode, ...]
    always_on: bool = False  # it transmits continuously, so neighbours on a channel interfere
    doubt: str = ""  # a caveat on any unconfirmed figures; the name is a released API key
