"""The priors that `prior="auto"` considers for a site, the most plausible first."""

from dataclasses import dataclass

from covermap.core.site import Site
from covermap.estimation.setting import Setting
from covermap.propagation.prior import Prior

# Hata's curves are for masts above the roofs and paths of a kilometre or more. Tuned, they are
# commonly stretched this far.
_MACROCELL_MHZ, _MACROCELL_HEIGHT_M, _MACROCELL_RANGE_M = (100, 4000), 15, 300
_COST231_FROM_MHZ = 1500


@dataclass(frozen=True)
class PriorChoice:
    prior: Prior
    why: str


def shortlist(site: Site, range_m: float, setting: Setting) -> list[PriorChoice]:
    """Always the same kinds, so that the sites of one survey can be compared kind by kind."""
    if setting.scene.indoors:
        why = "it counts the walls and floors in the way, and a short walk can fit their losses"
        return [PriorChoice(Prior("multi-wall"), why)]
    if site.frequency_mhz < _COST231_FROM_MHZ:
        town, city = Prior("okumura-hata", "suburban"), Prior("okumura-hata", "urban-medium")
    else:
        town, city = Prior("cost231-hata", "medium-city"), Prior("cost231-hata", "metropolitan")
    country, clear = Prior("okumura-hata", "open"), Prior("free-space")
    if site.frequency_mhz >= _COST231_FROM_MHZ:
        country = Prior("log-distance", parameters={"exponent": 3.0, "d0_m": 100.0})
    # Steep enough that a mast too low for Hata does not outreach a taller one.
    street = Prior("log-distance", parameters={"exponent": 3.5, "d0_m": 10.0})

    if not _MACROCELL_MHZ[0] <= site.frequency_mhz <= _MACROCELL_MHZ[1]:
        first, why = street, f"{site.frequency_mhz:g} MHz is outside the Hata models' bands"
    elif site.height_m < _MACROCELL_HEIGHT_M:
        first, why = street, f"a {site.height_m:g} m mast is too low for the Hata models"
    elif range_m < _MACROCELL_RANGE_M:
        first, why = street, f"paths of about {range_m:.0f} m are too short for the Hata models"
    else:
        first, why = town, f"it suits {site.frequency_mhz:g} MHz from a {site.height_m:g} m mast"
        if "buildings" in setting.scene.obstacles:
            first, why = city, f"{why} among buildings"
    others = [prior for prior in (town, city, country, street, clear) if prior != first]
    return [PriorChoice(first, why), *(PriorChoice(prior, "") for prior in others)]
