"""`covermap export`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from covermap_service.cli.display import say


def run(
    source: Annotated[
        Path, Argument(metavar="MAP", help="The folder that `covermap map` wrote, or its GeoTIFF.")
    ],
    *,
    out: Annotated[
        Path,
        Option(
            metavar="FILE",
            help="Its suffix names the format, such as .tif, .nc, .png, .mbtiles, .kmz or .gpkg.",
        ),
    ],
    format: Annotated[
        str | None,
        Option(metavar="NAME", help="A format that the suffix does not name: geotiff-rgba, say."),
    ] = None,
    crs: Annotated[
        str | None,
        Option(metavar="CODE", help="Such as EPSG:4326, or utm for the map's zone."),
    ] = None,
    band: Annotated[
        str | None,
        Option(metavar="NAME", help="One band, such as p_covered. Pictures default to level_dbm."),
    ] = None,
    max_zoom: Annotated[
        int | None,
        Option(metavar="N", help="The deepest zoom of MBTiles. The default shows every cell."),
    ] = None,
) -> None:
    """Write a finished map for a GIS, Google Earth or a phone."""
    from covermap.exports import export_map

    for path in export_map(source, out, format, crs=crs, band=band, max_zoom=max_zoom):
        say(str(path), label="Wrote", style="green")
