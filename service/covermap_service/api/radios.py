"""The presets that a site list can name in its `radio` column."""

from fastapi import APIRouter

from covermap.core import Preset
from covermap.propagation import PRESETS

router = APIRouter(prefix="/radios", tags=["radios"])


@router.get("")
def list_radios() -> list[Preset]:
    """Each preset with its source. Its first mode is the most robust, and sets the sensitivity."""
    return list(PRESETS.values())
