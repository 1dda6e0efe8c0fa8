"""The map of water and floods."""

from __future__ import annotations

import dataclasses
from functools import partial
from typing import Any

from qgis.core import QgsProcessingParameterBand

from ...core.errors import InputError, InputWarning
from ...core.feedback import Feedback, Step
from ...core.messages import Message
from ...core.options import InputOptions, LooksOption, NoiseFloorOption, ThreadsOption
from ...core.survey.copolar import KIND_NAMES
from ...core.water import backscatter
from ...core.water.backscatter import Decibels
from ...core.water.mapping import NO_DATA, WaterMapper
from ...core.water.options import WATER_MAP, WaterOptions
from ...core.water.regridding import Reader, Regridded
from ..framework import definitions
from ..framework.arguments import Arguments
from ..framework.base import Algorithm
from ..framework.inputs import Inputs, polarisation_names
from ..framework.run import Run
from ..framework.toolbox import WATER
from ..framework.translation import tr
from ..raster.band_info import BandInfo
from ..raster.dem import open_dem
from ..raster.reader import Raster
from ..raster.writer import Layout, OutputBand
from .placing import locator, pixel_sizes
from .presentation import date_of, map_title, water_colours


class WaterAlgorithm(Algorithm):
    key = WATER_MAP
    title, section = "Map water and floods", WATER
    keywords = "water mask,flood map,flood mapping,inundation,threshold,otsu,lake,river"
    summary = (
        "Marks open water in calibrated backscatter, and with a dry date, tells flood from lasting "
        "water. It picks the cross-polar band, despeckles it unless that was done, and finds a "
        "cautious threshold. The log gives the threshold with its reason, and the areas."
    )
    limits = (
        "Water under plants or between houses is not dark, and is missed. Sand, tarmac and wet "
        "snow are dark, and may be marked; so is radar shadow, without a DEM or a mask. The "
        "automatic threshold is made for Sentinel-1."
    )
    source = "Thresholds from tiles, after Martinis, Twele and Voigt 2009 and Chini et al. 2017"
    numbers = {  # noqa: RUF012
        "THRESHOLD": "Threshold (dB)",
        "WATER_KM2": "Water, with the flood (km²)",
        "FLOOD_KM2": "Flood (km²)",
    }

    def declare(self) -> list[Any]:
        band = QgsProcessingParameterBand("BAND", tr("Band"), None, "INPUT", True)
        looks = dataclasses.replace(LooksOption.parameters()[0], advanced=True)
        optional = partial(definitions.raster, optional=True)
        return [
            definitions.raster(
                "INPUT",
                "Radar image",
                "Sigma0 or gamma0, as intensity, amplitude or dB, despeckled or not.",
            ),
            optional(
                "BEFORE",
                "Before the flood",
                "Backscatter of a dry date, on any grid. Water on both dates is then told from "
                "flood.",
            ),
            optional("DEM", "DEM", "Ground heights, on any grid. Slopes over 10° are not water."),
            optional(
                "MASK",
                "Shadow and layover",
                "The mask from the Sentinel-1 algorithm or from OPERA: 0 valid, 1 shadow, "
                "2 layover, 3 both. Such ground is marked as “cannot be seen”.",
            ),
            WaterOptions,
            definitions.described(band, "If not set, the polarisation chooses it."),
            definitions.setting(looks),
            definitions.noise_model(),
            NoiseFloorOption,
            InputOptions,
            ThreadsOption,
            definitions.creation_options(),
            definitions.raster_output(
                "OUTPUT",
                "Water",
                "Bytes: 0 land, 1 water (with a dry date: flood), 2 water on both dates, 3 cannot "
                "be seen, 255 no-data.",
            ),
        ]

    def execute(self, run: Run) -> dict[str, Any]:
        options, output = run.arguments.settings(WaterOptions), run.results.raster_output()
        inputs, feedback, raster = run.inputs, run.feedback, run.inputs.raster()
        info, band = _open_band(raster, options, run.arguments, inputs, feedback)
        mapper = WaterMapper(band, run.threads, feedback, pixel_sizes(raster))
        record = {**band.plan.record, "BAND": info.number, "POLARISATION": band.band.title}
        for dem in inputs.rasters("DEM"):
            mapper.heights, record["DEM"] = _heights(dem, raster, feedback), dem.spec.name
            if mapper.sizes is None:
                text = "The image is not placed on a map, so {DEM} gives it no slopes."
                raise InputError(Message(text, "assign the image's CRS", "leave {DEM} unset"))
        for mask in inputs.rasters("MASK"):
            locate = locator(raster, mask, "MASK", feedback)
            mapper.mask = Regridded(partial(mask.read, mask.bands[0]), mask.shape, locate)
            record["MASK"] = mask.spec.name
        for before in inputs.rasters("BEFORE"):
            mapper.locate_dry_date = locator(raster, before, "BEFORE", feedback)
            mapper.dry_date = _open_dry_date(before, raster, band, options, inputs, feedback)
            record["BEFORE"] = before.spec.name

        threshold, date = mapper.settle_threshold(options.threshold).level, date_of(raster)
        # The result holds classes, so it has no scale of its own.
        del record["SCALE"]
        record.update(FILTER=self.key, SPECKLE_FILTER=record["FILTER"], THRESHOLD=threshold)
        record.update({"DATE": date} if date else {})
        bands = [OutputBand(BandInfo(description="water"), record)]
        layout = Layout(raster.shape, raster.georeference, bands, raster.metadata, True, NO_DATA)
        output.write(layout, [mapper.tiles()], feedback)
        mapper.report()
        if options.threshold is None and run.arguments.model_inputs is not None:
            # In the ready-made models, a threshold alone would apply to the co-polar band.
            text = "To try another threshold, set {THRESHOLD}, and set {POLARISATION} to {kind}."
            feedback.info(Message(text, kind=KIND_NAMES[band.band.kind]))
        title = map_title(record)
        name = f"{date} {title}" if date else f"{title} – {raster.spec.name}"
        run.results.present(output, name, partial(water_colours, "BEFORE" in record))
        areas = {"WATER_KM2": mapper.water_km2, "FLOOD_KM2": mapper.flood_km2}
        return {"THRESHOLD": threshold, **areas}


def _open_band(
    raster: Raster, options: WaterOptions, arguments: Arguments, inputs: Inputs, feedback: Feedback
) -> tuple[BandInfo, Decibels]:
    reading, index = inputs.reading, None
    infos, sources = zip(*raster.sources([], reading.scale))
    if arguments.whole_numbers("BAND"):
        given, source = inputs.band_of(raster)
        if given.number not in [each.number for each in infos]:
            infos, sources = (given,), (source,)
        index = [each.number for each in infos].index(given.number)
    names = polarisation_names(infos, raster)
    chosen = backscatter.choose_band(sources, names, options.polarisation, reading, feedback, index)
    info = infos[chosen.index]
    step = Step(feedback, prefix=f"{info.label}: ")
    survey = backscatter.survey_backscatter(
        sources[chosen.index], reading, step, inputs.given_noise
    )
    inputs.announce(info.label, survey)
    band = backscatter.in_decibels(survey, chosen, options.threshold)
    backscatter.report_band(chosen, options, step)
    return info, band


def _open_dry_date(
    before: Raster,
    raster: Raster,
    flooded: Decibels,
    options: WaterOptions,
    inputs: Inputs,
    feedback: Feedback,
) -> Decibels:
    dates = date_of(before), date_of(raster)
    if all(dates) and dates[0] > dates[1]:
        text = "{BEFORE} is of {dates[0]}, which is after the flood's date, {dates[1]}."
        remedy = "swap the two, unless it is a dry date after the flood"
        feedback.warn(Message(text, remedy, dates=dates), InputWarning)
    infos, sources = zip(*before.sources([], "detect"))
    names, step = polarisation_names(infos, before), Step(feedback, prefix="Before the flood: ")
    return backscatter.open_dry_date(sources, names, flooded, options, inputs.reading, step)


def _heights(raster: Raster, main: Raster, feedback: Feedback) -> Reader:
    """In metres, on the grid of `main`. Slopes are the same above the geoid and the ellipsoid."""
    read = open_dem(raster, "ellipsoid", feedback).read
    return Regridded(read, raster.shape, locator(main, raster, "DEM", feedback), is_smooth=True)
