# What this package offers by its own name. Each module is imported when it is first used.

from .colours import band_caption as band_caption, encode_png as encode_png, palette as palette
from .comparison import draw_comparison as draw_comparison
from .display import (
    comparison_html as comparison_html,
    link_html as link_html,
    model_html as model_html,
    plan_html as plan_html,
    proposal_html as proposal_html,
    regression_html as regression_html,
)
from .export import export_map as export_map, find_map as find_map
from .hillshade import draw_hillshade as draw_hillshade
from .legend import legend_png as legend_png
from .links.profile_plot import draw_link as draw_link
from .links.ray_plot import draw_rays as draw_rays
from .map_points import MapPoints as MapPoints, points_path as points_path
from .markup import render_xml as render_xml
from .options import ExportOptions as ExportOptions
from .plans.registry import PLAN_FORMATS as PLAN_FORMATS, plan_format_for as plan_format_for
from .plotting import plot_model as plot_model
from .provenance import (
    attribution as attribution,
    credit_line as credit_line,
    describe_map as describe_map,
)
from .registry import MAP_FORMATS as MAP_FORMATS
from .regression.page import regression_page as regression_page
from .regression.plots import draw_fit as draw_fit
from .report import copy_to_parent as copy_to_parent, write_report as write_report
from .spreadsheet import escape_formula as escape_formula, write_csv as write_csv
from .web_tiles import (
    MAX_ZOOM as MAX_ZOOM,
    TILE_PIXELS as TILE_PIXELS,
    Footprint as Footprint,
    TileRenderer as TileRenderer,
    draw_local_tile as draw_local_tile,
)
