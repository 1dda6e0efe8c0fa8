"""The filter for a time series."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from statistics import median_low
from typing import Any, ClassVar

from qgis.core import QgsProcessingParameterString

from ...core.engine.plan import Plan, record_text
from ...core.errors import ParameterError
from ...core.feedback import Quiet
from ...core.filters.multitemporal.method import Multitemporal
from ...core.filters.multitemporal.planning import (
    SeriesPlan,
    SurveyedDownload,
    filter_series,
    plan_series,
    survey_download,
)
from ...core.filters.multitemporal.results import SeriesResults
from ...core.messages import Message
from ...core.options import NoiseFloorOption, OutputOptions
from ...core.reading.acquisition import Acquisition
from ...core.reading.geometry import Window
from ..framework import definitions
from ..framework.areas import extent_window
from ..framework.base import Algorithm, Run
from ..framework.filter_algorithm import LOOKS_OUTPUT, looks_parameters, writing_parameters
from ..framework.log import QgisFeedback
from ..framework.many_rasters import ManyRasters
from ..framework.series_layers import present_series
from ..framework.toolbox import AUTOMATIC
from ..framework.translation import tr
from ..raster.band_info import BandInfo
from ..raster.scratch import Scratch
from ..raster.writer import Layout, OutputBand, RasterOutput, Tiles, cropped_tiles
from .series_folder import pass_files
from .series_inputs import SeriesInputs


class MultitemporalAlgorithm(Algorithm):
    key = "multitemporal"
    title, section = "Despeckle a time series", AUTOMATIC
    keywords = "multitemporal,stack,dates,quegan,rabasar,change,monitoring,bursts"
    summary = (
        "Filters each date of a series with the help of the dates around it. It keeps detail that "
        "no single date could, and most of the change between dates. Pick all the files of a "
        "download: the slices of a pass are joined, and each polarisation is filtered as its own "
        "series, in order of time."
    )
    limits = (
        "The dates must be from the same orbit, and their pixels must line up. "
        "Their extents may differ. A weak change of a few pixels is smoothed away, as it would be "
        "on a single date. Where the dates' speckle is alike, as in a desert, little is gained."
    )
    source = (
        'Quegan and Yu 2001, "Filtering of multichannel SAR images"; the learned method is our own '
        "network, which sees each date beside the means of the near dates before and after it"
    )
    numbers: ClassVar = LOOKS_OUTPUT

    def declare(self) -> list[Any]:
        dates = ManyRasters("INPUTS", tr("Dates"))
        since = QgsProcessingParameterString("SINCE", tr("Only dates since"), optional=True)
        bands = QgsProcessingParameterString("BANDS", tr("Bands"), optional=True)
        *writing, output = writing_parameters()
        output.setFlags(output.flags() | output.Flag.FlagOptional)
        return [
            definitions.described(dates, "Several layers, or one with a band for each date."),
            Multitemporal,
            definitions.described(
                since,
                "A day such as 2024-03-11. Earlier dates only help, and are not written. Use it to "
                "add new dates to a folder. All dates are written if it is not set.",
            ),
            *looks_parameters(),
            NoiseFloorOption,
            definitions.extent(),
            definitions.described(
                bands, "Which bands of each layer, such as 1 or 1,3. All if not set.", True
            ),
            *writing,
            definitions.described(
                output,
                "A float32 GeoTIFF with a band for each band given. It may be skipped if another "
                "output is set.",
            ),
            definitions.folder_output(
                "Folder with a file for each pass",
                "Each file is named after its day, and has a band for each polarisation, with the "
                "slices or bursts joined. Only this tool's result for the same pass is replaced.",
            ),
            definitions.raster_output(
                "MEAN",
                "Mean of the dates",
                "The mean intensity of the dates that are written, with a band for each "
                "polarisation, in the output's scale.",
                optional=True,
            ),
        ]

    def execute(self, run: Run) -> dict[str, Any]:
        method = run.arguments.settings(Multitemporal)
        scale = run.arguments.settings(OutputOptions).output_scale
        stack_output = run.results.optional_raster_output("OUTPUT")
        mean_output = run.results.optional_raster_output("MEAN")
        folder = run.results.folder_output("OUTPUT_FOLDER")
        if not (stack_output or mean_output or folder):
            raise ParameterError(
                Message("No output is set.", "set {OUTPUT}, {OUTPUT_FOLDER} or {MEAN}")
            )

        inputs = SeriesInputs.open(run.inputs, run.feedback)
        union = inputs.union
        extent = extent_window(run.arguments, union.georeference, union.shape)
        grid = Layout(union.shape, union.georeference, [], inputs.shared_metadata).cropped(extent)
        surveyed = _surveyed(run, method, inputs)
        passes = [images for images in surveyed.download.passes if surveyed.written_images(images)]
        files = pass_files(run.results, folder, passes, inputs.infos, grid) if folder else []
        plans = plan_series(method, surveyed, scale, run.threads, run.feedback)
        for title, plan in plans.items():
            _announce(title, plan, run.feedback)

        outputs = [stack_output, mean_output, *(file.output for file in files)]
        area = extent or Window.whole(union.shape)
        scratch = Scratch(next(filter(None, outputs)).staged, area)
        run.callback(scratch.close)
        store = partial(scratch.store, threads=run.threads, feedback=run.feedback)
        results = SeriesResults(surveyed, plans, filter_series(list(plans.values()), store), scale)

        write = partial(_write, run, grid, area)
        subject = inputs.subject(surveyed.written)
        if stack_output:
            infos = [inputs.infos[place] for place in surveyed.written]
            write(stack_output, results.band_plans(), infos)
        if files:
            run.feedback.info(f"Writing a file for each pass ({len(files)}).")
        for file in files:
            write(file.output, [results.image_plan(image) for image in file.images], file.infos)
        if mean_output:
            infos = [_mean_info(title, plan) for title, plan in plans.items()]
            means = [results.mean_plan(title) for title in plans]
            layout = write(mean_output, means, infos, keeps_samples=True)
            run.results.present_image(mean_output, layout, run.results.layer_name(subject, "Mean"))
        places = _places_in_stack(surveyed, plans) if stack_output else {}
        present_series(run, subject, stack_output, places, [file.output for file in files])
        return {"LOOKS": _first_looks(plans)}


def _surveyed(run: Run, method: Multitemporal, inputs: SeriesInputs) -> SurveyedDownload:
    day = run.arguments.raw("SINCE")
    # QGIS spells out its own dates, but not those of Python.
    since = None if day is None else run.arguments.text("SINCE") or str(day)
    return survey_download(
        method,
        inputs.given,
        run.inputs.reading,
        run.feedback,
        since,
        given=run.inputs.given_noise,
        are_chosen=run.arguments.raw("BANDS") is not None,
        threads=run.threads,
    )


def _write(
    run: Run,
    grid: Layout,
    area: Window,
    output: RasterOutput,
    plans: Sequence[Plan],
    infos: Sequence[BandInfo],
    keeps_samples: bool = False,
) -> Layout:
    """Each plan gives one band. They only copy and convert, so one thread is enough."""

    def tiles_of(plan: Plan) -> Iterator[tuple[Window, Sequence[Any]]]:
        for window in plan.tiles(area=area):
            run.feedback.check_cancelled()
            yield window, plan.compute(window)

    bands = [OutputBand(info, plan.record) for info, plan in zip(infos, plans)]
    layout = dataclasses.replace(grid, bands=bands)
    passes: list[Tiles] = [cropped_tiles(tiles_of(plan), area) for plan in plans]
    output.write(layout, passes, Quiet(run.feedback), keeps_samples)
    return layout


def _mean_info(title: str, plan: SeriesPlan) -> BandInfo:
    """The mean has no date, so that it is never taken for a pass."""
    polarisation = next(iter(plan.records)).acquisition.polarisation
    info = BandInfo(description=f"Mean {title}".strip())
    return info.with_meta(acquisition=Acquisition(polarisation=polarisation))


def _places_in_stack(
    surveyed: SurveyedDownload, plans: Mapping[str, SeriesPlan]
) -> dict[str, list[int]]:
    """The bands of OUTPUT that belong to each series, from 0."""
    numbers = {place: number for number, place in enumerate(surveyed.written)}
    return {
        title: [numbers[each.place] for image in plan.records for each in image.slices]
        for title, plan in plans.items()
    }


def _first_looks(plans: Mapping[str, SeriesPlan]) -> float | str | None:
    looks = {
        each.place: record["LOOKS"]
        for plan in plans.values()
        for image, record in plan.records.items()
        for each in image.slices
        if "LOOKS" in record
    }
    return looks[min(looks)] if looks else None


def _announce(title: str, plan: SeriesPlan, feedback: QgisFeedback) -> None:
    """Open the log with one line on the series, which describes its date of median looks."""
    measured = {
        record["LOOKS"]: image for image, record in plan.records.items() if "LOOKS" in record
    }
    if not measured:
        return
    days = [image.acquisition.day for image in plan.records]
    span = f"from {days[0]} to {days[-1]}" if all(days) else "in the order given"
    dates = f"{len(days)} dates {span}" if len(days) > 1 else days[0] or "1 date"
    heading = ", ".join(filter(None, (title, dates)))
    typical = measured[median_low(measured)]
    record = {"INPUT_SCALE": typical.main.band.encoding.scale, **plan.records[typical]}
    feedback.lead_with(heading, record)
    feedback.debug(f"{heading}: {record_text(record)}")
