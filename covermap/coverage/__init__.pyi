# What this package offers by its own name. Each module is imported when it is first used.

from .at_points import predict_points as predict_points
from .bands import BANDS as BANDS, Band as Band
from .extra_bands import ALL_BANDS as ALL_BANDS, EXTRA_BANDS as EXTRA_BANDS
from .floors import choose_floor as choose_floor
from .grid import Grid as Grid, check_before_fit as check_before_fit, lay_out_grid as lay_out_grid
from .lookup import coverage_along as coverage_along, coverage_at as coverage_at
from .options import CellOptions as CellOptions, GridOptions as GridOptions
from .patches import (
    describe_hole as describe_hole,
    find_holes as find_holes,
    rings_to_draw as rings_to_draw,
)
from .population import kept_population as kept_population, population_path as population_path
from .stored import StoredMap as StoredMap, open_map as open_map, point_values as point_values
from .tiles import map_in_memory as map_in_memory
from .world import with_world_for_map as with_world_for_map
from .zones import covered_shares as covered_shares
