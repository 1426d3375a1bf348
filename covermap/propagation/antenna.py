"""A site's antenna as mounted: its pattern, from a file or a beamwidth, turned and tilted."""

from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from covermap.core.arrays import Floats
from covermap.core.notes import Note
from covermap.core.site import Site
from covermap.environment.paths import Paths
from covermap.propagation.noise import name_sites
from covermap.propagation.pattern import Cut, Pattern, tilted

FRONT_TO_BACK_DB = 25.0
VERTICAL_SIDE_LOBE_DB = 20.0
DEFAULT_BEAMWIDTH_DEG = 65.0
DEFAULT_VERTICAL_BEAMWIDTH_DEG = 10.0
HALF_POWER_DB = 3.0
FREQUENCY_TOLERANCE = 0.2


def pattern_db(paths: Paths) -> Floats | None:
    """Gain towards each place, relative to the peak. None where the site has no pattern."""
    site = paths.site
    pattern: Pattern | None = site.antenna or _sector_of(site)
    if pattern is None:
        return None
    direction_deg = tilted(paths.bearing_deg, paths.depression_deg, *pattern.lean_deg)
    azimuth_deg, depression_deg = tilted(
        direction_deg[0] - (site.azimuth_deg or 0), direction_deg[1], site.mechanical_tilt_deg
    )
    # Electrical tilt lowers the beam by the same angle all round.
    if steer_deg := _steer_deg(site, pattern):
        depression_deg = depression_deg - steer_deg
        if site.antenna:
            depression_deg = np.clip(depression_deg, -90, 90)
    return pattern.gain_db(azimuth_deg, depression_deg)


def pattern_notes(sites: Sequence[Site]) -> list[Note]:
    """Notes on what `pattern_db` assumes about these sites, and from their pattern files."""
    by_remark: dict[Note, list[Site]] = {}
    for site in sites:
        for remark in _about_file(site, site.antenna) if site.antenna else _about_sector(site):
            by_remark.setdefault(remark, []).append(site)
    of_files = dict.fromkeys(note for site in sites if site.antenna for note in site.antenna.notes)
    return [
        *of_files,
        *(Note(note.kind, f"{note.text}: {name_sites(at)}.") for note, at in by_remark.items()),
    ]


@lru_cache(maxsize=256)
def sector(horizontal_deg: float | None, vertical_deg: float | None) -> Pattern:
    """The parabolic cuts of 3GPP TR 36.814, from their half-power widths. None is uniform."""
    return Pattern(
        horizontal=_parabola(horizontal_deg, FRONT_TO_BACK_DB),
        vertical=_parabola(vertical_deg, VERTICAL_SIDE_LOBE_DB),
        has_back=False,
        floor_db=-FRONT_TO_BACK_DB,
    )


def _parabola(beamwidth_deg: float | None, most_db: float) -> Cut:
    if beamwidth_deg is None:
        return Cut()
    edge_deg = min(beamwidth_deg * np.sqrt(most_db / 12), 180)
    # These steps follow the parabola to 0.0003 dB.
    half_deg = np.append(np.arange(0, edge_deg, beamwidth_deg / 100), edge_deg)
    angles_deg = np.concatenate([half_deg, -half_deg])
    return Cut.through(angles_deg, -12 * (angles_deg / beamwidth_deg) ** 2)


def _sector_of(site: Site) -> Pattern | None:
    widths_deg = _horizontal_beamwidth_deg(site), _vertical_beamwidth_deg(site)
    return sector(*widths_deg) if any(widths_deg) else None


def _steer_deg(site: Site, pattern: Pattern) -> float:
    """The electrical tilt to add. `downtilt_deg` is the total, so the file's own is subtracted."""
    return site.downtilt_deg - pattern.beam_deg[1] if site.downtilt_deg else 0.0


def _about_file(site: Site, pattern: Pattern) -> Iterator[Note]:
    name = pattern.name
    if site.azimuth_deg is None and np.ptp(pattern.horizontal.gains_db) > HALF_POWER_DB:
        yield Note("assumed", f"With no azimuth_deg, the 0° of {name} is taken as true north")
    elif site.azimuth_deg is None and site.mechanical_tilt_deg:
        yield _TILTS_NORTH
    if np.ptp(pattern.horizontal.at([0, pattern.beam_deg[0]])) > HALF_POWER_DB:
        yield Note("info", f"The beam of {name} is {pattern.beam_deg[0]:+g}° from its azimuth")
    if site.beamwidth_deg is not None and "beamwidth_deg" not in site.assumed:
        yield Note("info", "The antenna file gives the beam's shape, so beamwidth_deg is not used")
    if abs(_steer_deg(site, pattern)) > 0.5:
        moved = f"The beam of {name}, tilted {pattern.beam_deg[1]:g}°, is moved to the"
        yield Note("assumed", f"{moved} downtilt_deg of {site.downtilt_deg:g}°")
    if pattern.lean_deg[0]:
        tilt_deg, towards_deg = pattern.lean_deg
        yield Note(
            "info", f"{name} adds a mechanical tilt of {tilt_deg:g}° towards {towards_deg:g}°"
        )
    if (mhz := pattern.frequency_mhz) and abs(site.frequency_mhz / mhz - 1) > FREQUENCY_TOLERANCE:
        yield Note("warning", f"{name} is for {mhz:g} MHz, but is used at {site.frequency_mhz:g}")


_TILTS_NORTH = Note("assumed", "With no azimuth_deg, a mechanical tilt is taken as towards north")


def _about_sector(site: Site) -> Iterator[Note]:
    if site.azimuth_deg is not None and site.beamwidth_deg is None:
        wide = f"{DEFAULT_BEAMWIDTH_DEG:g}° wide"
        yield Note("assumed", f"A sector with no beamwidth_deg is taken as {wide}")
    if site.azimuth_deg is None and (site.beamwidth_deg or 360) < 360:
        unaimed = "An antenna with a beamwidth but no azimuth_deg"
        yield Note("assumed", f"{unaimed} is taken as omnidirectional")
    if site.azimuth_deg is None and site.mechanical_tilt_deg:
        yield _TILTS_NORTH
    if (vertical_deg := _vertical_beamwidth_deg(site)) is not None:
        why = "for want of a gain" if "gain_dbi" in site.assumed else "from the gain"
        yield Note("assumed", f"The vertical beamwidth is taken as {vertical_deg:.0f}°, {why}")


def _horizontal_beamwidth_deg(site: Site) -> float | None:
    beamwidth_deg = site.beamwidth_deg or DEFAULT_BEAMWIDTH_DEG
    return None if site.azimuth_deg is None or beamwidth_deg >= 360 else beamwidth_deg


def _vertical_beamwidth_deg(site: Site) -> float | None:
    """Estimated from the gain, by ITU-R F.1336's rules of thumb. None for a uniform pattern."""
    horizontal_deg = _horizontal_beamwidth_deg(site)
    is_tilted = site.downtilt_deg or site.mechanical_tilt_deg
    if "gain_dbi" in site.assumed:
        return DEFAULT_VERTICAL_BEAMWIDTH_DEG if is_tilted else None
    if horizontal_deg is None and not is_tilted:
        return None
    at_unit_gain_deg = 107.6 if horizontal_deg is None else 31_000 / horizontal_deg
    return min(at_unit_gain_deg / 10 ** (site.gain_dbi / 10), 90.0)
