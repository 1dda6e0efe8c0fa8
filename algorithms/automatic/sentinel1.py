"""From a Sentinel-1 GRD product to a map layer."""

from __future__ import annotations

import dataclasses
from collections.abc import Collection
from typing import Any, NamedTuple

from qgis.core import (
    QgsProcessingParameterCrs,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFile,
)

from ...core.errors import InputError, ParameterError
from ...core.feedback import Step
from ...core.filters.auto.method import Auto
from ...core.messages import Message, parameter
from ...core.options import LooksOption
from ...core.reading.acquisition import POLARISATIONS
from ...core.sentinel1.backscatter import Backscatter
from ...core.sentinel1.options import BackscatterOptions, GeocodeOption, MapOptions, ResultOptions
from ...core.sentinel1.product import open_product
from ...core.sentinel1.scene import Recipe, Scene
from ...core.sentinel1.target import TerrainUse
from ...core.sentinel1.terrain_layers import INCIDENCE, MASK
from ..framework import definitions
from ..framework.arguments import Arguments
from ..framework.base import Algorithm
from ..framework.run import Run
from ..framework.styles import Style, incidence_colours, mask_colours
from ..framework.toolbox import AUTOMATIC
from ..framework.translation import tr
from ..raster.band_info import BandInfo
from ..raster.measurements import Measurements
from ..raster.writer import Layout, OutputBand
from .sentinel1_grid import ResultGrid, result_grid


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
        product = QgsProcessingParameterFile(
            "PRODUCT",
            tr("Sentinel-1 product"),
            QgsProcessingParameterFile.Behavior.File,
            fileFilter="Sentinel-1 (*.zip *.safe);;* (*.*)",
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
                Message("{PRODUCT} is not set.", "pick a Sentinel-1 zip, folder or manifest.safe")
            )
        extras = {k: v for k, v in _TERRAIN_OUTPUTS.items() if arguments.raw(k) is not None}
        dem = next(iter(run.inputs.rasters("DEM")), None)
        if dem is None:
            _refuse_what_needs_a_dem(recipe.options, extras)
        product = open_product(arguments.text("PRODUCT"))
        run.inputs.protect(product.package.files_on_disk)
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
                feedback.lead_with(channel.polarisation, {**band.record, "INPUT_SCALE": None}.copy)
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
        raise ParameterError(Message(text, "set {DEM}", "choose another {CALIBRATION}"))
    for key in outputs:
        text = "{output} needs a DEM."
        raise ParameterError(Message(text, "set {DEM}", "skip that output", output=parameter(key)))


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
            BandInfo(number, name, metadata={"POLARISATION": name}), {**band.record, **grid.record}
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
