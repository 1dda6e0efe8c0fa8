"""The map of water and floods."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from qgis.core import QgsProcessingParameterBand
from qgis.PyQt.QtGui import QColor

from ...core.engine.pool import map_tiles
from ...core.errors import InputError, ParameterError
from ...core.feedback import Feedback, Step
from ...core.messages import Message
from ...core.options import InputOptions, LooksOption, NoiseFloorOption, ThreadsOption
from ...core.reading.geometry import Window
from ...core.reading.source import Source
from ...core.water.backscatter import open_dry_date, open_flood_date
from ...core.water.bands import Stack
from ...core.water.mapping import LAND, NO_DATA, PERMANENT_WATER, UNSEEN, WATER, WaterMapper
from ...core.water.options import KIND_NAMES, WATER_MAP, WaterOptions
from ...core.water.regridding import Reader
from ..framework import definitions, styles, toolbox
from ..framework.areas import read_extent
from ..framework.base import Algorithm, Run
from ..framework.translation import tr
from ..raster.band_info import RECORD_PREFIX, BandInfo
from ..raster.dem import open_dem
from ..raster.reader import Raster
from ..raster.spec import RasterSpec
from ..raster.writer import Layout, OutputBand, cropped_tiles
from .placing import pixel_sizes, regridding

# On record, "co-polar" or "cross-polar". It may be known where the polarisation's name is not.
_KIND = "POLARISATION_KIND"
# As #AARRGGBB. The mauve is translucent, and unlike any grey of the backscatter beneath it.
_CLEAR, _BLUE, _RED, _MAUVE = "#00ffffff", "#ff1f6fe0", "#ffe8442e", "#a0b0a0c0"


class WaterAlgorithm(Algorithm):
    key = WATER_MAP
    title, section = "Map water and floods", toolbox.WATER
    keywords = "water mask,flood map,flood mapping,inundation,threshold,otsu,lake,river"
    summary = (
        "Marks open water in calibrated backscatter, and with a dry date, tells flood from "
        "permanent water. It picks the cross-polar band, despeckles it unless that was done, and "
        "finds a cautious threshold. The log gives the threshold with its reason, and the areas."
    )
    limits = (
        "Water under plants or between houses is not dark, and is missed. Sand, dry grassland, "
        "tarmac and wet snow are dark, and may be marked; so is radar shadow, without a DEM or a "
        "mask. The automatic threshold is made for Sentinel-1."
    )
    source = "Thresholds from tiles, after Martinis, Twele and Voigt 2009 and Chini et al. 2017"
    numbers = {  # noqa: RUF012
        "THRESHOLD": "Threshold (dB)",
        "WATER_KM2": "Water, with the flood (km²)",
        "FLOOD_KM2": "Flood (km²)",
    }

    def declare(self) -> list[Any]:
        band = QgsProcessingParameterBand("BAND", tr("Band"), None, "INPUT", True)
        dry_band = QgsProcessingParameterBand(
            "BEFORE_BAND", tr("Band from before the flood"), None, "BEFORE", True
        )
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
                "Backscatter of a dry date, on any grid. Water on both dates is then kept apart "
                "from flood. If both dates are in one stack, pick it here too.",
            ),
            optional("DEM", "DEM", "Ground heights, on any grid. Slopes over 10° are not water."),
            optional(
                "MASK",
                "Shadow and layover",
                "The mask from the Sentinel-1 algorithm or from OPERA: 0 valid, 1 shadow, "
                "2 layover, 3 both. Such ground is marked as “cannot be seen”.",
            ),
            WaterOptions,
            definitions.described(
                band, "If not set, the polarisation chooses it, on the latest date."
            ),
            definitions.described(
                dry_band, "If not set, the earliest date that has the flood's polarisation."
            ),
            definitions.extent(
                "Map only this part. The threshold is still found on the whole image, so the "
                "classes equal those of a run on the whole image."
            ),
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
            definitions.raster_output(
                "BACKSCATTER",
                "Despeckled backscatter",
                "The band that was thresholded, in dB. Run this tool on it to try another "
                "threshold in seconds.",
                optional=True,
            ),
        ]

    def execute(self, run: Run) -> dict[str, Any]:
        feedback, output = run.feedback, run.results.raster_output()
        saved, raster = run.results.optional_raster_output("BACKSCATTER"), run.inputs.raster()
        options, extent = _options(run, raster), read_extent(run.arguments, raster)
        mapper, info, sources = _open_inputs(run, raster, options)
        flood, threshold = mapper.backscatter, mapper.settle_threshold(options.threshold).level
        record = {**flood.plan.record, _KIND: KIND_NAMES[flood.band.kind]}
        bands = [OutputBand(info, record)]
        whole = Layout(raster.shape, raster.georeference, bands, raster.metadata)
        layout, windows = whole.cropped(extent), flood.plan.tiles(area=extent)

        if saved is None:
            classes = mapper.tiles(windows, feedback)
        else:
            first, second = Step(feedback, 0, 2), Step(feedback, 1, 2)
            tiles = map_tiles(lambda at: [mapper.despeckled(at)], windows, run.threads, first)
            saved.write(layout, [cropped_tiles(tiles, extent)], feedback)
            name = f"{flood.acquisition.name} {tr('Backscatter')} – {raster.spec.name}".strip()
            run.results.present_image(saved, layout, name)
            # Reading it back spares a second filtering.
            file = run.inputs.open(RasterSpec(str(saved.staged)))
            area = extent or Window.whole(raster.shape)
            read = partial(file.read, file.bands[0])
            classes = mapper.tiles(windows, second, lambda at: read(at.within(area)))

        record = {**record, **sources, "SPECKLE_FILTER": record["FILTER"], "THRESHOLD": threshold}
        record.update(flood.acquisition.record, FILTER=self.key)
        # The result holds classes, so it has no scale of its own.
        del record["SCALE"]
        entries = _classes(has_dry_date=mapper.dry_date is not None)
        layout = dataclasses.replace(
            layout,
            bands=[OutputBand(BandInfo(description="water"), record)],
            is_classes=True,
            class_nodata=NO_DATA,
            legend=[(label, QColor(colour).getRgb()) for _, colour, label in entries],
        )
        output.write(layout, [cropped_tiles(classes, extent)], feedback)
        mapper.report()
        feedback.info(_threshold_advice(is_kept=saved is not None or flood.plan.kernel is None))
        day, title = flood.acquisition.day, map_title(record)
        name = f"{day} {title}" if day else f"{title} – {raster.spec.name}"
        run.results.present(output, name, partial(_show_map, mapper.dry_date is not None))
        areas = {"WATER_KM2": mapper.water_km2, "FLOOD_KM2": mapper.flood_km2}
        return {"THRESHOLD": threshold, **areas}


def map_title(record: Mapping[str, Any]) -> str:
    """Such as "Flood, VH < -21 dB", from a water map's record."""
    what = tr("Flood") if "BEFORE" in record else tr("Water")
    band = record.get("POLARISATION") or record[_KIND]
    return f"{what}, {band} < {float(record['THRESHOLD']):g} dB"


def _options(run: Run, raster: Raster) -> WaterOptions:
    """Saved backscatter keeps the kind that was inferred from the band beside it."""
    options = run.arguments.settings(WaterOptions)
    recorded = raster.bands[0].tags.get(RECORD_PREFIX + _KIND)
    for kind, name in KIND_NAMES.items():
        if name == recorded and options.polarisation == "detect" and len(raster.bands) == 1:
            return dataclasses.replace(options, polarisation=kind)
    return options


def _open_inputs(
    run: Run, raster: Raster, options: WaterOptions
) -> tuple[WaterMapper, BandInfo, dict[str, float | str]]:
    """The mapper, the band that it thresholds, and the record of all that it reads."""
    inputs, feedback = run.inputs, run.feedback
    before = next(iter(inputs.rasters("BEFORE")), None)
    if before is None and run.arguments.whole_numbers("BEFORE_BAND"):
        text = "{BEFORE_BAND} is set, but {BEFORE} is not."
        raise ParameterError(text, "set {BEFORE}, which may be the same raster as {INPUT}")
    holds_dry_date = before is not None and before.spec.source == raster.spec.source

    bands, index = _bands(raster, inputs.reading.scale, run.arguments.whole_numbers("BAND"))
    stack = Stack(_labelled(bands), inputs.reading, feedback, inputs.given_noise)
    flood = open_flood_date(stack, options, index, holds_dry_date)
    info = bands[flood.band.index][0]
    inputs.announce(info.label, flood.plan.record)
    mapper = WaterMapper(flood, run.threads, feedback, pixel_sizes(raster))
    record: dict[str, float | str] = {"BAND": info.number}
    for dem in inputs.rasters("DEM"):
        mapper.heights, record["DEM"] = _heights(dem, raster, feedback), dem.spec.name
        if mapper.sizes is None:
            text = "The image is not placed on a map, so {DEM} gives it no slopes."
            raise InputError(text, "assign the image's CRS", "leave {DEM} unset")
    for mask in inputs.rasters("MASK"):
        read = partial(_mask_codes, mask, 0 in (mask.bands[0].nodata, inputs.reading.nodata))
        mapper.mask = regridding(mask, raster, "MASK", feedback)(read)
        record["MASK"] = mask.spec.name
    if before is not None:
        scale = inputs.reading.scale if holds_dry_date else "detect"
        others, index = _bands(before, scale, run.arguments.whole_numbers("BEFORE_BAND"))
        if not (holds_dry_date and len(others) == len(bands)):
            log = Step(feedback, prefix="Before the flood: ")
            stack = Stack(_labelled(others), inputs.reading, log)
        onto_map = regridding(before, raster, "BEFORE", feedback)
        dry = open_dry_date(stack, flood, options, index)
        mapper.dry_date = dataclasses.replace(dry, onto_map=onto_map)
        record.update(BEFORE=before.spec.name, BEFORE_BAND=others[dry.band.index][0].number)
        record.update({"BEFORE_DATE": dry.acquisition.date} if dry.acquisition.date else {})
    return mapper, info, record


def _bands(
    raster: Raster, scale: str, chosen: list[int]
) -> tuple[list[tuple[BandInfo, Source]], int | None]:
    """The raster's bands, and the position among them of the one whose number was `chosen`."""
    bands = raster.sources([], scale)
    if not chosen:
        return bands, None
    numbers = [info.number for info, _ in bands]
    if chosen[0] in numbers:
        return bands, numbers.index(chosen[0])
    return [raster.source(chosen[0], scale)], 0


def _labelled(bands: list[tuple[BandInfo, Source]]) -> list[tuple[str, Source]]:
    return [(info.label, source) for info, source in bands]


def _heights(raster: Raster, main: Raster, feedback: Feedback) -> Reader:
    """In metres, on the grid of `main`. Slopes are the same above the geoid and the ellipsoid."""
    read = open_dem(raster, "ellipsoid", feedback).read
    return regridding(raster, main, "DEM", feedback)(read, is_smooth=True)


def _mask_codes(mask: Raster, blanks_zeros: bool, window: Window) -> np.ndarray:
    """0 is valid ground, even where it is declared as no-data so that it is drawn transparent."""
    codes = mask.read(mask.bands[0], window)
    return np.nan_to_num(codes) if blanks_zeros else codes


def _threshold_advice(is_kept: bool) -> Message:
    """`is_kept` says that the despeckled band is in a file."""
    text = (
        "To try another threshold in seconds, run “Map water and floods” (despeckle:water) on the "
        "despeckled backscatter, with {THRESHOLD} set."
    )
    return Message(text) if is_kept else Message(text, "set the output {BACKSCATTER} to keep it")


def _classes(has_dry_date: bool) -> list[tuple[int, str, str]]:
    """Each value, its colour and its name."""
    return [
        (LAND, _CLEAR, tr("Land")),
        (WATER, _RED, tr("Flood")) if has_dry_date else (WATER, _BLUE, tr("Water")),
        (PERMANENT_WATER, _BLUE, tr("Water on both dates")),
        (UNSEEN, _MAUVE, tr("Cannot be seen")),
    ]


def _show_map(has_dry_date: bool, layer: Any) -> None:
    """The legend lists only the classes that can occur, with the land last."""
    land, *others = _classes(has_dry_date)
    shown = [each for each in others if has_dry_date or each[0] != PERMANENT_WATER]
    styles.show_classes(layer, [*shown, land])
    styles.put_on_top(layer)
