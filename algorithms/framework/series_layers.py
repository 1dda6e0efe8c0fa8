"""Show a despeckled series: a grey layer for each polarisation, which steps through its dates."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import qgis.utils
from qgis.core import QgsProcessingContext

from ...core.errors import DespeckleError, InputWarning
from ...core.feedback import Feedback
from ...core.reading.acquisition import POLARISATIONS
from ..raster.series_view import place_on, write_view
from ..raster.stored_series import (
    StoredBand,
    bands_in_file,
    files_in_folder,
    in_passes,
    sampled_values,
)
from ..raster.style_files import write_grey_styles
from ..raster.writer import RasterOutput
from . import styles
from .base import Run
from .temporal import HAS_TIME_FOR_BANDS, Moments, SeriesLayer, SeriesStyle

# The folder of the views that join a series' files or slices into one layer.
_VIEWS = "layers"
# What the record of a series' band gives as its FILTER.
_FILTER = "multitemporal"

# By title, such as "VH".
_Series = dict[str, list[StoredBand]]


def present_series(
    run: Run,
    subject: str,
    stack: RasterOutput | None,
    places: Mapping[str, Sequence[int]],
    files: Iterable[RasterOutput] = (),
) -> None:
    """Once the outputs are in place, style the passes' files and have QGIS load the layers.

    `stack` is OUTPUT, and `places` has the title of each series in it, with its bands from 0.
    `files` are those of OUTPUT_FOLDER. If there are any, the layers show that whole folder in place
    of `stack`, since it also holds the dates of earlier runs. `subject` ends the names of the
    layers of `stack`.
    """
    paths = [Path(os.path.abspath(each.destination)) for each in files]
    context = run.arguments.context
    is_stack_wanted = stack is not None and context.willLoadLayerOnCompletion(stack.destination)
    # A folder has no box to tick for loading. It follows OUTPUT's, if that output is set.
    is_wanted = is_stack_wanted if stack is not None else qgis.utils.iface is not None
    is_step = run.arguments.model_inputs is not None

    def present() -> None:
        try:
            if paths and is_wanted and not is_step and context.project() is not None:
                _load_folder(run, paths, stack)
            elif stack is not None and is_stack_wanted:
                _load_stack(run, subject, stack, places)
            if paths:
                _style_files(paths)
        except DespeckleError as error:
            text = "The result is complete, but could not be styled. {failure}"
            run.feedback.warn(InputWarning, text, failure=error.message)

    run.results.when_published(present)


def _style_files(paths: Sequence[Path]) -> None:
    """Each file opens as its co-polar band, with the stretch of the other dates."""
    shown: _Series = {}
    for path in paths:
        series = _series_in([bands_in_file(path)])
        for title in list(series)[:1]:
            shown.setdefault(title, []).append(series[title][0])
    for bands in shown.values():
        low, high = styles.limits_of(sampled_values(bands), bands[0].scale).tolist()
        numbers = {band.path: band.number for band in bands}
        write_grey_styles(numbers, low, high, styles.gamma_of(bands[0].scale))


def _series_in(files: Iterable[Sequence[StoredBand]]) -> _Series:
    """The backscatter in the files of passes, co-polar first. Other files are passed over."""
    series: _Series = {}
    for bands in files:
        own = [band for band in bands if band.is_backscatter]
        named = [band for band in own if band.acquisition.polarisation]
        for band in named or own:
            unnamed = f"Band {band.number}" if len(own) > 1 else ""
            series.setdefault(band.acquisition.polarisation or unnamed, []).append(band)
    return {title: series[title] for title in sorted(series, key=_rank)}


def _rank(title: str) -> int:
    return POLARISATIONS.index(title) if title in POLARISATIONS else len(POLARISATIONS)


def _load_folder(run: Run, written: Sequence[Path], stack: RasterOutput | None) -> None:
    folder = written[0].parent
    is_written = set(written).__contains__
    found = list(files_in_folder(folder))
    new = _series_in(bands for bands in found if is_written(bands[0].path))
    # OUTPUT and MEAN may lie in the same folder.
    other_outputs = {Path(os.path.abspath(path)) for path in run.results.paths.values()}
    series = _series_in(
        bands
        for bands in found
        if is_written(bands[0].path) or (bands[0].path not in other_outputs and _is_pass(bands))
    )
    if not new:
        return
    reference = next(iter(new.values()))[0]
    layers = []
    for title, bands in series.items():
        alike = _alike(bands, new.get(title, [reference])[0], run.feedback)
        if alike:
            layers.append(_viewed(folder / _VIEWS, title, alike))
    _load(run, folder.name, layers, stack)


def _is_pass(bands: Sequence[StoredBand]) -> bool:
    """Whether an earlier run wrote this file for one pass, as it did not a stack or a mean."""
    radar = [band for band in bands if band.is_backscatter]
    polarisations = [band.acquisition.polarisation for band in radar]
    named = list(filter(None, polarisations))
    return (
        any(band.record.get("FILTER") == _FILTER for band in radar)
        and all(band.moment for band in radar)
        and len(in_passes(radar)) == 1
        and len(set(named)) == len(named)
    )


def _alike(bands: list[StoredBand], reference: StoredBand, feedback: Feedback) -> list[StoredBand]:
    """Those that can share a layer and a stretch with `reference`."""
    alike: list[StoredBand] = []
    unlike: list[StoredBand] = []
    for band in bands:
        fits = band.scale == reference.scale and place_on(reference, band) is not None
        (alike if fits else unlike).append(band)
    if unlike:
        feedback.warn(
            InputWarning,
            "The layer {title} leaves out {count} of the folder's files, such as '{name}', whose "
            "grid or scale differs from this run's.",
            "give each series a folder of its own",
            title=unlike[0].acquisition.polarisation or "of the series",
            count=len(unlike),
            name=unlike[0].path.name,
        )
    return alike


def _load_stack(
    run: Run, subject: str, stack: RasterOutput, places: Mapping[str, Sequence[int]]
) -> None:
    path = Path(os.path.abspath(stack.destination))
    stored = bands_in_file(path)
    series = {
        title: [stored[place] for place in places[title] if stored[place].is_backscatter]
        for title in sorted(places, key=_rank)
    }
    series = {title: bands for title, bands in series.items() if bands}
    has_slices = any(len(in_passes(bands)) < len(bands) for bands in series.values())
    layers = []
    for title, bands in series.items():
        # A model may yet move its step's file, which a view would then miss.
        if has_slices and run.arguments.model_inputs is None:
            layers.append(_viewed(path.with_name(f"{path.stem}_{_VIEWS}"), title, bands))
        else:
            moments = {slices[0].number: slices[0].moment for slices in in_passes(bands)}
            layers.append(_layer(stack.destination, title, bands, moments))
    _load(run, subject, layers, stack)


def _viewed(folder: Path, title: str, bands: Sequence[StoredBand]) -> SeriesLayer:
    passes = in_passes(bands)
    moments = {number: slices[0].moment for number, slices in enumerate(passes, 1)}
    return _layer(str(write_view(folder, title, passes)), title, bands, moments)


def _layer(source: str, title: str, bands: Sequence[StoredBand], moments: Moments) -> SeriesLayer:
    scale = bands[0].scale
    return SeriesLayer(
        source, title, moments, scale, styles.limits_of(sampled_values(bands), scale)
    )


def _load(
    run: Run, subject: str, layers: Sequence[SeriesLayer], stack: RasterOutput | None
) -> None:
    """QGIS loads the first layer, in place of `stack`. That one's style brings the others."""
    if not layers:
        return
    context = run.arguments.context
    waiting = context.layersToLoadOnCompletion()
    if stack is None:
        details = QgsProcessingContext.LayerDetails(subject, context.project(), "OUTPUT_FOLDER")
    else:
        details = waiting.pop(stack.destination)
    # In a model, the layers keep the model's name for the output.
    is_step = run.arguments.model_inputs is not None
    name = details.name if is_step else run.results.layer_name(subject)
    context.setLayersToLoadOnCompletion({**waiting, layers[0].source: details})
    styles.present(context, layers[0].source, None, SeriesStyle(layers, name))
    if any(any(layer.moments.values()) for layer in layers):
        run.feedback.info(
            "To step through the dates, open View > Panels > Temporal Controller, choose animated "
            "navigation, and set its step to “source timestamps”."
            if HAS_TIME_FOR_BANDS
            else "The Temporal Controller steps through the dates from QGIS 3.38 on. In this "
            "version, pick a date as the gray band in the layer's Symbology."
        )
