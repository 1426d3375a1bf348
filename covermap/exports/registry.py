"""The formats in which maps are exported."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from covermap.core.errors import InputError
from covermap.coverage.stored import PathLike, StoredMap, open_map
from covermap.exports import kmz, mbtiles, netcdf, polygons, rasters
from covermap.exports.options import ExportOptions
from covermap.exports.picture import write_map_picture
from covermap.exports.suffixes import by_suffix, refuse_folder
from covermap.files.replacing import replacing


@dataclass(frozen=True)
class MapFormat:
    title: str
    suffix: str
    media_type: str
    writer: Callable[[StoredMap, Path, ExportOptions], object]
    takes: tuple[str, ...] = ()  # the fields of `ExportOptions` that it accepts; others are refused
    companions: tuple[str, ...] = ()  # the suffixes of files that it writes beside the main one
    needs_georeference: bool = False  # it cannot hold a floor plan's local coordinates

    @property
    def as_one_file(self) -> tuple[str, str]:
        """The suffix and media type of a download, which zips any companions with the file."""
        return (".zip", "application/zip") if self.companions else (self.suffix, self.media_type)

    def write(
        self, geotiff: PathLike, path: PathLike, options: ExportOptions | None = None
    ) -> None:
        """Write the file whole, or leave `path` as it was."""
        options = options or ExportOptions()
        if unsupported := [name for name in options.given if name not in self.takes]:
            raise InputError(
                f"{unsupported[0]} does not apply to this format ({self.title}), "
                f"which takes {' and '.join(self.takes) or 'no options'}."
            )
        with open_map(geotiff) as stored, replacing(path, self.suffix, self.companions) as draft:
            if self.needs_georeference:
                stored.require_earth(self.title, "Use geotiff, png or gpkg")
            self.writer(stored, draft, options)


# Where formats share a suffix, the first is the one that a file's name asks for.
MAP_FORMATS: dict[str, MapFormat] = {
    "geotiff": MapFormat(
        "Cloud Optimized GeoTIFF",
        ".tif",
        "image/tiff; application=geotiff",
        rasters.write_geotiff,
        takes=("crs", "band"),
    ),
    "geotiff-rgba": MapFormat(
        "Coloured GeoTIFF",
        ".tif",
        "image/tiff; application=geotiff",
        rasters.write_coloured_geotiff,
        takes=("crs", "band"),
    ),
    "netcdf": MapFormat(
        "CF NetCDF", ".nc", "application/x-netcdf", netcdf.write_netcdf, takes=("crs", "band")
    ),
    "png": MapFormat(
        "PNG with a world file",
        ".png",
        "image/png",
        rasters.write_png,
        takes=("crs", "band"),
        companions=(".pgw", ".png.aux.xml"),
    ),
    "picture": MapFormat(
        "PNG with a key and place names", ".png", "image/png", write_map_picture, takes=("band",)
    ),
    "mbtiles": MapFormat(
        "MBTiles",
        ".mbtiles",
        "application/vnd.sqlite3",
        mbtiles.write_mbtiles,
        takes=("band", "max_zoom"),
        needs_georeference=True,
    ),
    "kmz": MapFormat(
        "KMZ",
        ".kmz",
        "application/vnd.google-earth.kmz",
        kmz.write_kmz,
        takes=("band",),
        needs_georeference=True,
    ),
    "geojson": MapFormat(
        "GeoJSON",
        ".geojson",
        "application/geo+json",
        polygons.write_geojson,
    ),
    "gpkg": MapFormat(
        "GeoPackage",
        ".gpkg",
        "application/geopackage+sqlite3",
        polygons.write_geopackage,
        takes=("crs",),
    ),
    "shapefile": MapFormat(
        "Zipped Shapefiles", ".zip", "application/zip", polygons.write_shapefiles, takes=("crs",)
    ),
}


def map_format_for(path: PathLike, name: str | None = None) -> MapFormat:
    """The format of that name, or else the one that the file's suffix names."""
    if name is None:
        return by_suffix(MAP_FORMATS, Path(path), "coverage.kmz")
    if name not in MAP_FORMATS:
        raise InputError(f"There is no map format {name!r}. Choose from {', '.join(MAP_FORMATS)}.")
    form = MAP_FORMATS[name]
    refuse_folder(Path(path), f"coverage{form.suffix}")
    if form.companions and Path(path).suffix.lower() not in (form.suffix, ".zip"):
        raise InputError(f"{name} is several files, so end {path} with {form.suffix} or .zip.")
    return form
