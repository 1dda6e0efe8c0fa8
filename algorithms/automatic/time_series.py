"""The filter for a time series."""

import dataclasses
import itertools
import os
import re
from collections import Counter
from collections.abc import Sequence
from statistics import median_low
from typing import Any, ClassVar

from qgis.core import (
    QgsProcessing,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterString,
)

from ...core.engine.plan import record_text
from ...core.errors import GeometryWarning, InputWarning
from ...core.feedback import Feedback, Quiet
from ...core.filters.multitemporal.grouping import GivenBand, SeriesPlan, plan_series
from ...core.filters.multitemporal.method import Multitemporal
from ...core.options import NoiseFloorOption, OutputOptions
from ...core.reading.acquisition import POLARISATIONS
from ...core.reading.geometry import TILE_SHAPE, Window, tiles
from ...core.reading.labels import kind_named
from ...core.reading.source import Source
from ..framework import definitions
from ..framework.areas import extent_window
from ..framework.base import Algorithm, Run
from ..framework.filter_algorithm import LOOKS_OUTPUT, looks_parameters, passes, writing_parameters
from ..framework.log import QgisFeedback
from ..framework.series_layers import present_series
from ..framework.toolbox import AUTOMATIC
from ..framework.translation import tr
from ..raster.band_info import BandInfo
from ..raster.reader import Raster
from ..raster.spec import RasterSpec
from ..raster.union import Union
from ..raster.writer import Layout, OutputBand, RasterOutput, Tiles

# Leaves room for the folder in Windows' 260 characters of path.
_LONGEST_STEM = 100


class MultitemporalAlgorithm(Algorithm):
    key = "multitemporal"
    title, section = "Despeckle a time series", AUTOMATIC
    keywords = "multitemporal,stack,dates,quegan,rabasar,change"
    summary = (
        "Filters each date of a series with the help of the others. It keeps detail that no "
        "single date could, and changes that show on one date only. Pick all the files of a "
        "download: each polarisation is filtered as its own series, in order of time."
    )
    limits = (
        "The dates must be from the same orbit, and their pixels must line up. "
        "Their extents may differ. A weak change of a few pixels is smoothed away, as it would be "
        "on a single date. Where the dates' speckle is alike, as in a desert, little is gained."
    )
    source = (
        'Quegan and Yu 2001, "Filtering of multichannel SAR images"; the learned method is our own '
        "network, which sees each date beside the means of the dates before and after it"
    )
    numbers: ClassVar = LOOKS_OUTPUT

    def declare(self) -> list[Any]:
        kind = QgsProcessing.SourceType.TypeRaster
        dates = QgsProcessingParameterMultipleLayers("INPUTS", tr("Dates"), kind)
        bands = QgsProcessingParameterString("BANDS", tr("Bands"), optional=True)
        return [
            definitions.described(dates, "Several layers, or one with a band for each date."),
            Multitemporal,
            *looks_parameters(),
            NoiseFloorOption,
            definitions.extent(),
            definitions.described(
                bands, "Which bands of each layer, such as 1 or 1,3. All if not set.", True
            ),
            *writing_parameters(),
            definitions.folder_output(
                "Folder with a file for each date",
                "Each file is named after its date, and has a band for each polarisation.",
            ),
        ]

    def execute(self, run: Run) -> dict[str, Any]:
        output, rasters = run.results.raster_output(), run.inputs.rasters("INPUTS")
        if not rasters:
            Multitemporal.check_count(0)
        union = Union(rasters)
        extent = extent_window(run.arguments, union.georeference, union.shape)
        chosen = [
            (raster, band, source)
            for raster in rasters
            for band, source in run.inputs.bands_of(raster, may_be_mask=len(rasters) > 1)
        ]
        origins = [(raster, band) for raster, band, _ in chosen]
        names, channels = _short_names(origins), _channels(origins, run.feedback)
        given = [
            GivenBand(union.placed(raster, source), name or band.label, channel)
            for (raster, band, source), name, channel in zip(chosen, names, channels)
        ]
        if any(each.acquisition.polarisation for each in given):
            for (raster, _), each in zip(origins, given):
                _label_by_file(each.source, raster)
        _report_extents(union, run.feedback)
        method = run.arguments.settings(Multitemporal)
        scale = run.arguments.settings(OutputOptions).output_scale
        plans = plan_series(method, given, run.inputs.survey_to, scale, run.feedback)
        for series in plans:
            _announce(series, given, run.feedback)

        records = {place: r for each in plans for place, r in zip(each.places, each.records)}
        bands = [
            OutputBand(dataclasses.replace(band, description=name), records[place])
            for place, ((_, band), name) in enumerate(zip(origins, names))
        ]
        metadata = {
            key: value
            for key, value in rasters[0].metadata.items()
            if all(each.metadata.get(key) == value for each in rasters)
        }
        layout = Layout(union.shape, union.georeference, bands, metadata).cropped(extent)
        files = _date_files(run, plans, origins)
        computed = passes([each.plan for each in plans], run.threads, run.feedback, extent)
        output.write(layout, computed, run.feedback, order=list(records))
        _split(output, layout, files, run.feedback)
        places = {each.title or "": each.places for each in plans}
        present_series(run, _subject(given, rasters), output, places, files)
        return {"LOOKS": next(band.record["LOOKS"] for band in bands if "LOOKS" in band.record)}


def _label_by_file(source: Source, raster: Raster) -> None:
    """In a download, only its file's name may tell a rough DEM or mask from the backscatter."""
    meta, name = source.meta, raster.spec.name
    if not meta.acquisition.polarisation and kind_named([name]):
        source.meta = dataclasses.replace(meta, labels=(*meta.labels, ("file name", name)))


def _short_names(origins: Sequence[tuple[Raster, BandInfo]]) -> list[str]:
    """For each band, the shortest name that no other has, such as "2024-03-11 VH"."""
    counts = Counter(raster for raster, _ in origins)
    has_polarisations = any(band.meta.acquisition.polarisation for _, band in origins)
    choices = []
    for raster, band in origins:
        detail = (band.description or str(band.number)) if counts[raster] > 1 else ""
        full = f"{raster.spec.name} {detail}".strip() if len(counts) > 1 else band.description
        acquisition = band.meta.acquisition
        timed = f"{acquisition.date.replace('T', ' ').rstrip('Z')} {acquisition.polarisation}"
        short = [acquisition.name, timed.strip()] if acquisition.date else []
        # A mask or an angle has the date of the backscatter beside it, which must not hide it.
        is_ancillary = has_polarisations and not acquisition.polarisation
        with_detail = [f"{acquisition.day} {detail}"] if acquisition.date and detail else []
        choices.append([*([] if is_ancillary else short), *with_detail, full])
    uses = Counter(name for names in choices for name in set(names))
    return [next((name for name in names if uses[name] == 1), names[-1]) for names in choices]


def _channels(origins: Sequence[tuple[Raster, BandInfo]], feedback: Feedback) -> list[str]:
    """What tells each band from the others of its date, for those that name no polarisation.

    That is its number in a file of one date, or the ending of its file's name, as in RCM's _RL.
    """
    dates = [band.meta.acquisition.date for _, band in origins]
    in_file = Counter((raster, date) for (raster, _), date in zip(origins, dates))
    endings = [raster.spec.name.rpartition("_")[2] for raster, _ in origins]
    channels = []
    undated: Counter[Raster] = Counter()
    for (raster, band), date, ending in zip(origins, dates, endings):
        own_dates = {each for each, other in zip(dates, endings) if other == ending}
        other_dates = {each for each, other in zip(dates, endings) if other != ending}
        if date and in_file[raster, date] > 1:
            channels.append(f"band {band.number}")
        else:
            channels.append(ending if date and len(own_dates & other_dates) > 1 else "")
        undated[raster] += not band.meta.acquisition.name
    if sum(count > 1 for count in undated.values()) > 1:
        feedback.warn(
            InputWarning,
            "The layers' bands name neither dates nor polarisations, so each is taken as a "
            "date of one series.",
            "set {BANDS} to pick one if they are polarisations",
        )
    return channels


def _report_extents(union: Union, feedback: Feedback) -> None:
    if any(raster.shape != union.shape for raster in union.windows):
        height, width = union.shape
        feedback.info(f"The dates' extents differ. Their union has {width}×{height} pixels.")
    if union.isolated:
        first, *others = union.isolated
        more = f" Nor do {len(others)} more layers." if others else ""
        feedback.warn(
            GeometryWarning,
            f"'{first.spec.name}' overlaps no other date, so it gains nothing from the series."
            f"{more} Check that the layers are the right ones.",
        )


def _announce(series: SeriesPlan, given: Sequence[GivenBand], feedback: QgisFeedback) -> None:
    """Open the log with one line on the series, which describes its date of median looks."""
    measured = {record["LOOKS"]: record for record in series.records if "LOOKS" in record}
    if not measured:
        return
    first, last = (given[series.places[end]].acquisition.day for end in (0, -1))
    is_dated = all(given[place].acquisition.date for place in series.places)
    span = f" from {first} to {last}" if is_dated else " in the order given"
    dates = f"{len(series.places)} dates{span}" if len(series.places) > 1 else "1 date"
    title = ", ".join(filter(None, (series.title, dates)))
    feedback.lead_with(title, measured[median_low(measured)])
    feedback.debug(f"{title}: {record_text(series.plan.record)}")


def _subject(given: Sequence[GivenBand], rasters: Sequence[Raster]) -> str:
    days = sorted(band.acquisition.day for band in given)
    return f"{days[0]} to {days[-1]}" if days[0] and len(rasters) > 1 else rasters[0].spec.name


def _date_files(
    run: Run, plans: Sequence[SeriesPlan], origins: Sequence[tuple[Raster, BandInfo]]
) -> dict[RasterOutput, list[int]]:
    """The files of OUTPUT_FOLDER, each with the places of its bands in OUTPUT."""
    folder = run.results.folder_output("OUTPUT_FOLDER")
    if folder is None:
        return {}
    # A series may hold a day twice, as two slices of one pass do. Each then gets its own file.
    dates: dict[tuple[str, int], list[int]] = {}
    order = {name: rank for rank, name in enumerate(POLARISATIONS)}
    for series in sorted(plans, key=lambda each: order.get(each.title or "", len(order))):
        seen: Counter[str] = Counter()
        for place, record in zip(series.places, series.records):
            raster, band = origins[place]
            if "SCALE" in record or band.meta.acquisition.polarisation:
                day = band.meta.acquisition.day or raster.spec.name
                dates.setdefault((day, seen[day]), []).append(place)
                seen[day] += 1
    files = {}
    taken: set[str] = set()
    for (day, _), places in dates.items():
        plain = re.sub(r"[^\w .+()-]", "_", day)[:_LONGEST_STEM].strip(". ") or "date"
        stems = (f"{plain}_{number}" if number > 1 else plain for number in itertools.count(1))
        # Windows and macOS take names that differ only in case for one file.
        stem = next(each for each in stems if each.casefold() not in taken)
        taken.add(stem.casefold())
        files[run.results.raster_at(os.path.join(folder, f"{stem}.tif"))] = places
    return files


def _split(
    stack: RasterOutput, layout: Layout, files: dict[RasterOutput, list[int]], feedback: Feedback
) -> None:
    """Copy the bands of the finished `stack` to each date's file."""

    def copy_of(raster: Raster, place: int) -> Tiles:
        for window in tiles(Window.whole(layout.shape), TILE_SHAPE):
            feedback.check_cancelled()
            yield window, [raster.read(raster.bands[place], window)]

    if files:
        feedback.info(f"Writing a file for each of {len(files)} dates.")
        with Raster(RasterSpec(str(stack.staged))) as raster:
            for output, places in files.items():
                part = dataclasses.replace(layout, bands=[layout.bands[place] for place in places])
                output.write(part, [copy_of(raster, place) for place in places], Quiet(feedback))
