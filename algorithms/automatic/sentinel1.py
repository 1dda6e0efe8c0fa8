"""From a Sentinel-1 GRD product to a map layer."""

from __future__ import annotations

import dataclasses
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, NamedTuple

from qgis.core import QgsProcessingParameterCrs, QgsProcessingParameterEnum

from ...core.errors import InputError, ParameterError
from ...core.feedback import Feedback, Step
from ...core.filters.auto.method import Auto
from ...core.messages import Message, parameter
from ...core.options import LooksOption
from ...core.reading.acquisition import POLARISATIONS
from ...core.reading.geometry import Window
from ...core.sentinel1.annotation import Annotation
from ...core.sentinel1.backscatter import Backscatter
from ...core.sentinel1.map_grid import Extent, MapGrid, default_epsg
from ...core.sentinel1.options import BackscatterOptions, GeocodeOption, MapOptions, ResultOptions
from ...core.sentinel1.product import open_product
from ...core.sentinel1.profiles import Profiles
from ...core.sentinel1.range_doppler import RangeDoppler
from ...core.sentinel1.scene import Recipe, Scene
from ...core.sentinel1.target import MapTarget, Target, TerrainUse, place, warn_without_dem
from ...core.sentinel1.terrain import Sea, Terrain
from ...core.sentinel1.terrain_layers import INCIDENCE, MASK
from ..framework import definitions
from ..framework.areas import extent_box
from ..framework.arguments import Arguments
from ..framework.base import Algorithm, Run
from ..framework.layers import crs_wkt
from ..framework.styles import Style, incidence_colours, mask_colours
from ..framework.toolbox import AUTOMATIC
from ..framework.translation import tr
from ..raster.band_info import BandInfo
from ..raster.dem import open_dem
from ..raster.georeference import Georeference, epsg_wkt
from ..raster.measurements import Measurements
from ..raster.projection import Crs
from ..raster.reader import Raster
from ..raster.writer import Layout, OutputBand


class _TerrainOutput(NamedTuple):
    layer: str
    title: str
    style: Style


_TERRAIN_OUTPUTS = {
    "MASK": _TerrainOutput(MASK, "shadow and layover", mask_colours),
    "INCIDENCE_ANGLE": _TerrainOutput(INCIDENCE, "local incidence angle", incidence_colours),
}


class Sentinel1Algorithm(Algorithm):
    key = "sentinel1"
    title, section = "Sentinel-1 product to map layer", AUTOMATIC
    keywords = (
        "grd,safe,zip,calibrate,sigma0,gamma0,thermal noise,terrain correction,terrain flattening,"
        "rtc,shadow,layover,incidence angle,geocode,snap"
    )
    summary = (
        "Calibrates, despeckles and geocodes a Sentinel-1 GRD download. Pick the zip and run: the "
        "result has a band of backscatter in dB for each polarisation, with the thermal noise "
        "removed. In hills, give it a DEM and choose terrain-flattened gamma0. It can then also "
        "map shadow and layover."
    )
    limits = (
        "It takes GRD products, not SLC, and the orbit is the product's own. Flattening is only as "
        "good as the DEM. It was checked on real annotation with simulated pixels, not real ones."
    )
    source = (
        "ESA's calibration and noise tables; Range-Doppler geocoding; D. Small, 2011, Flattening "
        "gamma: radiometric terrain correction for SAR imagery"
    )

    def declare(self) -> list[Any]:
        product = definitions.file_input(
            "PRODUCT", "Sentinel-1 product", "Sentinel-1 (*.zip *.safe)"
        )
        polarisations = QgsProcessingParameterEnum(
            "POLARISATIONS", tr("Polarisations (all, if none is selected)"), POLARISATIONS, True
        )
        polarisations.setFlags(polarisations.flags() | polarisations.Flag.FlagOptional)
        crs = QgsProcessingParameterCrs("CRS", tr("CRS"), None, True)
        tuning = [*Auto.parameters(), *LooksOption.parameters()]
        return [
            definitions.described(
                product, "The zip as downloaded, its folder or its manifest.safe."
            ),
            definitions.extent(
                "Only this part is read and filtered. The values equal those of a run on the "
                "whole image."
            ),
            definitions.raster(
                "DEM",
                "DEM",
                "Ground heights, in any CRS. Without a DEM, high ground is shifted towards the "
                "radar. Terrain flattening, the mask and the incidence angle need one.",
                optional=True,
            ),
            BackscatterOptions,
            definitions.described(
                polarisations,
                "Those that the product lacks are skipped, so VV with HH gives the co-polar band "
                "of any product.",
            ),
            GeocodeOption,
            definitions.described(
                crs, "If not set, the scene's UTM zone, or polar stereographic near the poles."
            ),
            MapOptions,
            *(definitions.setting(dataclasses.replace(each, advanced=True)) for each in tuning),
            ResultOptions,
            definitions.creation_options(),
            definitions.result("Backscatter"),
            definitions.raster_output(
                "MASK",
                "Shadow and layover",
                "0 is seen, 1 shadow, 2 layover, 3 both and 255 no-data. It needs a DEM.",
                optional=True,
            ),
            definitions.raster_output(
                "INCIDENCE_ANGLE",
                "Local incidence angle",
                "Degrees between the ground's normal and the line of sight. It needs a DEM.",
                optional=True,
            ),
        ]

    def execute(self, run: Run) -> dict[str, Any]:
        arguments, feedback, recipe = run.arguments, run.feedback, _recipe(run.arguments)
        if arguments.raw("PRODUCT") is None:
            raise InputError(
                "{PRODUCT} is not set.", "pick a Sentinel-1 zip, folder or manifest.safe"
            )
        extras = {k: v for k, v in _TERRAIN_OUTPUTS.items() if arguments.raw(k) is not None}
        dem = next(iter(run.inputs.rasters("DEM")), None)
        if dem is None:
            _refuse_what_needs_a_dem(recipe.options, extras)
        product = open_product(arguments.text("PRODUCT"))
        run.results.outputs.protect(product.package.files_on_disk)
        outputs = {key: run.results.raster_output(key) for key in ("OUTPUT", *extras)}
        channels = product.chosen(_wanted(arguments), feedback)
        use = TerrainUse(recipe.options.flattens, tuple(each.layer for each in extras.values()))
        passes = len(channels) + len(extras)
        steps = [Step(feedback, index, passes) for index in range(passes)]
        with Measurements() as images:
            scene = Scene(product, channels, recipe, images, feedback)
            grid = result_grid(arguments, scene.annotation, dem, use, feedback)
            bands = [scene.survey(each, grid.target.flattening) for each in channels]
            for channel, band in zip(channels, bands):
                feedback.lead_with(channel.polarisation, {**band.record, "INPUT_SCALE": None})
            layout = _backscatter_layout(scene, bands, grid)
            tiles = scene.passes(bands, grid.target, run.threads, steps)
            outputs["OUTPUT"].write(layout, tiles, feedback)
        name = f"{scene.name} {recipe.options.calibration}"
        run.results.present_image(outputs["OUTPUT"], layout, name)
        record = {**scene.acquisition.record, **grid.record}
        for (key, extra), step in zip(extras.items(), steps[len(channels) :]):
            tiles_of_layer = grid.target.layer(extra.layer, run.threads, step)
            outputs[key].write(_terrain_layout(layout, extra, record), [tiles_of_layer], feedback)
            run.results.present(outputs[key], f"{scene.title} {extra.title}", extra.style)
        grid.report(feedback)
        return {}


def _recipe(arguments: Arguments) -> Recipe:
    options = arguments.settings(BackscatterOptions)
    method, looks = options.method(arguments.settings(Auto)), arguments.settings(LooksOption).looks
    return Recipe(options, method, looks, arguments.settings(ResultOptions).scale)


def _refuse_what_needs_a_dem(options: BackscatterOptions, outputs: Collection[str]) -> None:
    if options.flattens:
        text = "Terrain-flattened gamma0 needs a DEM."
        raise ParameterError(text, "set {DEM}", "choose another {CALIBRATION}")
    for key in outputs:
        text = "{output} needs a DEM."
        raise ParameterError(text, "set {DEM}", "skip that output", output=parameter(key))


def _wanted(arguments: Arguments) -> list[str]:
    positions = arguments.whole_numbers("POLARISATIONS")
    if not all(0 <= each < len(POLARISATIONS) for each in positions):
        raise ParameterError(
            Message("{POLARISATIONS} must be among 0 (VV), 1 (VH), 2 (HH) and 3 (HV).")
        )
    return [POLARISATIONS[each] for each in positions]


def _backscatter_layout(scene: Scene, bands: list[Backscatter], grid: ResultGrid) -> Layout:
    names = [each.polarisation for each in scene.channels]
    outputs = [
        OutputBand(
            BandInfo(number, name, tags={"POLARISATION": name}), {**band.record, **grid.record}
        )
        for number, (name, band) in enumerate(zip(names, bands), start=1)
    ]
    return Layout(grid.target.window.shape, grid.georeference, outputs, scene.metadata)


def _terrain_layout(
    backscatter: Layout, output: _TerrainOutput, record: dict[str, float | str]
) -> Layout:
    is_mask = output.layer == MASK
    band = OutputBand(BandInfo(1, output.title, unit="" if is_mask else "degree"), record)
    return dataclasses.replace(backscatter, bands=[band], is_classes=is_mask, class_nodata=255)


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
    return Georeference(None, epsg_wkt(4326), points).cropped(window)


def _crs(arguments: Arguments, annotation: Annotation) -> Crs:
    definition = f"EPSG:{default_epsg(*annotation.grid.middle)}"
    if arguments.raw("CRS") is not None:
        given = arguments.algorithm.parameterAsCrs(*arguments.of("CRS"))
        if given.isValid():
            definition = crs_wkt(given)
        elif isinstance(arguments.raw("CRS"), (str, int)):
            raise ParameterError("{CRS} is unknown.", "give it as EPSG:code", "leave it unset")
    return Crs(definition, "the result")


def _extent(arguments: Arguments, output: Crs) -> Extent | None:
    if arguments.raw("EXTENT") is None:
        return None
    box, given = extent_box(arguments)
    crs = Crs(crs_wkt(given), parameter("EXTENT")) if given.isValid() else output
    bounds = box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum()
    return Extent(bounds, None if crs.wkt == output.wkt else crs)
