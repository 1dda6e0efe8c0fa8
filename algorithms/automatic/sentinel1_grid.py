"""The grid of a Sentinel-1 result, from the parameters that describe it."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass

from ...core.errors import ParameterError
from ...core.feedback import Feedback
from ...core.messages import Message, parameter
from ...core.reading.geometry import Window
from ...core.sentinel1.annotation import Annotation
from ...core.sentinel1.map_grid import Extent, MapGrid, default_epsg
from ...core.sentinel1.options import GeocodeOption, MapOptions
from ...core.sentinel1.profiles import Profiles
from ...core.sentinel1.range_doppler import RangeDoppler
from ...core.sentinel1.sea import Sea
from ...core.sentinel1.target import MapTarget, Target, TerrainUse, place, warn_without_dem
from ...core.sentinel1.terrain import Terrain
from ..framework.areas import extent_box
from ..framework.arguments import Arguments
from ..framework.layers import crs_wkt
from ..raster.crop import cropped_georeference
from ..raster.dem import open_dem
from ..raster.georeference import Georeference, epsg_wkt
from ..raster.projection import Crs
from ..raster.reader import Raster


@dataclass(frozen=True)
class ResultGrid:
    target: Target
    georeference: Georeference
    record: dict[str, float | str]
    sea: Sea | None = None

    def report(self, feedback: Feedback) -> None:
        """Say what was made of the DEM's no-data. Call it once the tiles are made."""
        if self.sea and self.sea.is_used:
            feedback.info("Where the DEM's no-data lies along a shore, it is taken as sea level.")
        self.target.warn_of_gaps(feedback)


def result_grid(
    arguments: Arguments,
    annotation: Annotation,
    heights: Raster | None,
    use: TerrainUse,
    feedback: Feedback,
) -> ResultGrid:
    """`use` says what the DEM `heights` is wanted for. Its profiles are made here."""
    options, is_geocoded = arguments.settings(MapOptions), arguments.settings(GeocodeOption).geocode
    has_extent, needs_profiles = arguments.raw("EXTENT") is not None, use.flattens or use.layers
    window = Window.whole(annotation.shape)
    if not (is_geocoded or has_extent or needs_profiles):
        return ResultGrid(Target(window, use), _points(annotation, window), {"GEOCODING": "none"})

    crs, size = _crs(arguments, annotation), options.pixel_size or annotation.pixel_size
    grid = MapGrid(crs, size / crs.metres_per_unit, annotation.grid.middle)
    model, terrain, sea = RangeDoppler(annotation), None, None
    model.check(feedback)
    record: dict[str, float | str] = {"DEM": "none"}
    if heights is not None:
        dem = open_dem(heights, options.dem_heights, feedback)
        sea = Sea(dem, annotation.grid, feedback)
        terrain = Terrain(dem, sea, grid.middle_pixels())
        datum = "geoid" if dem.is_above_geoid else "ellipsoid"
        record = {"DEM": heights.spec.name, "DEM_HEIGHTS": datum}
    # Without geocoding, this still finds the extent's pixels, and refuses a DEM of another place.
    mapping, lookup = place(model, grid, _extent(arguments, crs), terrain, feedback)
    if terrain and needs_profiles:
        use = dataclasses.replace(use, profiles=Profiles(model, terrain.dem, terrain.sea))
    if not is_geocoded:
        window = lookup.source_window.clipped(annotation.shape) if has_extent else window
        record = {"GEOCODING": "none", **(record if needs_profiles else {})}
        return ResultGrid(Target(window, use), _points(annotation, window), record, sea)

    if terrain is None:
        warn_without_dem(annotation, feedback)
    height, width = lookup.window.shape
    feedback.info(f"The map has {width}×{height} pixels of {size:g} m, in {crs.name}.")
    georeference = Georeference(grid.geotransform(lookup.window), crs.wkt)
    record = {"GEOCODING": "range-doppler", "PIXEL_SIZE": size, **record}
    return ResultGrid(MapTarget(mapping, lookup, use), georeference, record, sea)


def _points(annotation: Annotation, window: Window) -> Georeference:
    numbered = enumerate(annotation.grid.control_points(), start=1)
    points = tuple((*point, "", str(number)) for number, point in numbered)
    return cropped_georeference(Georeference(None, epsg_wkt(4326), points), window)


def _crs(arguments: Arguments, annotation: Annotation) -> Crs:
    definition = f"EPSG:{default_epsg(*annotation.grid.middle)}"
    if arguments.raw("CRS") is not None:
        given = arguments.algorithm.parameterAsCrs(arguments.parameters, "CRS", arguments.context)
        if given.isValid():
            definition = crs_wkt(given)
        elif isinstance(arguments.raw("CRS"), (str, int)):
            raise ParameterError(
                Message("{CRS} is unknown.", "give it as EPSG:code", "leave it unset")
            )
    return Crs(definition, "the result")


def _extent(arguments: Arguments, output: Crs) -> Extent | None:
    if arguments.raw("EXTENT") is None:
        return None
    box, given = extent_box(arguments)
    crs = Crs(crs_wkt(given), parameter("EXTENT")) if given.isValid() else output
    bounds = box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum()
    return Extent(bounds, None if crs.wkt == output.wkt else crs)
