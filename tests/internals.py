"""The library's inner functions, called with a `CoverageModel` and keywords."""

from covermap.coverage.extent import map_area
from covermap.coverage.grid import lay_out_grid
from covermap.coverage.options import GridOptions
from covermap.environment.opening import open_scene
from covermap.environment.options import LayerOptions
from covermap.propagation.criterion import choose_criterion


def grid_of(model, **options):
    return lay_out_grid(model.fitted, GridOptions(**options))


def area_of(model, **options):
    options = GridOptions(**options)
    return map_area(model.fitted, options, choose_criterion(model.sites, options)[0])


def open_layers(frame, sites, **layers):
    return open_scene(frame, sites, LayerOptions(**layers))
