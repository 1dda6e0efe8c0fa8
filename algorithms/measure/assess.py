"""Measures of a filter's result."""

from __future__ import annotations

from contextlib import suppress
from functools import partial
from typing import Any, ClassVar

import numpy as np

from ...core.engine.plan import record_text
from ...core.engine.pool import map_tiles
from ...core.errors import EstimationError, InputError
from ...core.feedback import Quiet, Step
from ...core.measures.assessing import NamedBands, assess_pairs, find_pairs
from ...core.measures.quality import PeakOption, ratio_image
from ...core.options import InputOptions, ThreadsOption
from ...core.reading.band import Band
from ...core.reading.geometry import Window
from ...core.reading.source import CroppedSource
from ...core.survey.stack_band import StackBand
from ..framework import definitions, styles
from ..framework.areas import read_area
from ..framework.base import Algorithm, Run
from ..framework.inputs import require_same_grid
from ..framework.toolbox import MEASURE
from ..framework.translation import tr
from ..raster.outputs import write_text
from ..raster.reader import Raster
from ..raster.union import Union
from ..raster.writer import Layout, OutputBand
from ..reports.assessment import MEASURES, assessment_report, conclusion, measures_of


class AssessAlgorithm(Algorithm):
    key = "assess"
    title, section, keywords = "Assess a result", MEASURE, "quality,enl,psnr,ratio image,metrics"
    summary = (
        "Measures how much speckle a filter removed, and how much detail it lost. It works on "
        "any tool's result. With a speckle-free reference it also gives the true error."
    )
    limits = "No number replaces a look at the ratio image, which should show nothing but speckle."
    numbers: ClassVar = {name: label for name, (label, _) in MEASURES.items()}

    def declare(self) -> list[Any]:
        return [
            definitions.radar_input(),
            definitions.raster(
                "FILTERED",
                "Filtered image",
                "The result, on the same grid. Its bands are paired with the input's by date and "
                "polarisation, so it may be a whole series.",
            ),
            definitions.raster("REFERENCE", "Speckle-free reference", "The truth, if known.", True),
            definitions.band(
                "If not set, the report covers every pair of bands, and the numbers and the ratio "
                "image are those of the first."
            ),
            definitions.area("Measure only within these polygons. The ENL needs homogeneous ones."),
            PeakOption,
            InputOptions,
            ThreadsOption,
            definitions.creation_options(),
            definitions.raster_output(
                "RATIO", "Ratio image", "The input's intensity over the result's.", True
            ),
            definitions.report("The measures, with pictures of a crop.", label="Assessment report"),
        ]

    def execute(self, run: Run) -> dict[str, Any]:
        ratio = run.results.optional_raster_output("RATIO")
        report = run.results.file_output("REPORT")
        raster = run.inputs.raster()
        filtered, filtered_name = _bands_over(raster, run, "FILTERED")
        if filtered is None:
            raise InputError("{FILTERED} is not set.", "pick the filter's result")
        reference, _ = _bands_over(raster, run, "REFERENCE")
        area = read_area(run.arguments, raster)
        peak = run.arguments.settings(PeakOption).peak

        bands, chosen = run.inputs.bands_around_choice(raster)
        surveyor = run.inputs.surveyor(
            bands, chosen=[] if chosen is None else [chosen], keeps_samples=len(bands) == 1
        )
        # Only the report shows more than the first pair.
        pairs = find_pairs(surveyor, chosen, filtered, reference, wants_all=report is not None)
        _announce(pairs[0].original, run)
        steps = 2 if ratio else 1
        first, others = assess_pairs(
            pairs, run.inputs.reading, area, peak, run.threads, Step(run.feedback, 0, steps)
        )
        values = measures_of(first.quality)
        run.feedback.info(conclusion(values))
        run.feedback.debug(record_text({k: v for k, v in values.items() if v is not None}))

        if ratio:
            original = first.pair.original
            work = partial(_ratio, original.band, first.filtered)
            tiles = map_tiles(work, original.band.tiles(), run.threads, Step(run.feedback, 1, 2))
            record = {**original.acquisition.record, "FILTER": "ratio", "SCALE": "intensity"}
            layout = Layout(raster.shape, raster.georeference, [OutputBand(record=dict(record))])
            ratio.write(layout, [tiles], run.feedback)
            name = run.results.layer_name(filtered_name, tr("Ratio image"))
            run.results.present(ratio, name, styles.ratio_stretch)
        if report:
            subject = f"{filtered_name} against {raster.spec.name}, {first.quality.band}"
            heading = self.heading(run.feedback, subject, {})
            write_text(report, assessment_report(heading, first, others))
        return values


def _bands_over(main: Raster, run: Run, key: str) -> tuple[NamedBands | None, str]:
    """The bands of the layer `key` on the grid of `main`, and the layer's name."""
    for other in run.inputs.rasters(key):
        bands = other.sources([], "detect")
        sources = [source for _, source in bands]
        part = _part_within(other, main)
        if part is None:
            require_same_grid(other, main, key)
        else:
            sources = [CroppedSource(source, part) for source in sources]
        return NamedBands(sources, [info.label for info, _ in bands]), other.spec.name
    return None, ""


def _part_within(whole: Raster, raster: Raster) -> Window | None:
    """Where `raster` lies in a larger one, as a date does in the result of its series."""
    with suppress(InputError):
        union = Union([whole, raster])
        if union.shape == whole.shape != raster.shape:
            return union.windows[raster]
    return None


def _announce(band: StackBand, run: Run) -> None:
    record: dict[str, Any] = {"INPUT_SCALE": band.scale}
    with suppress(EstimationError):
        record["LOOKS"] = band.survey(Quiet(run.feedback)).estimate_noise().model.looks
    run.inputs.announce(band.name, record)


def _ratio(original: Band, filtered: Band, window: Window) -> list[np.ndarray]:
    return [ratio_image(original.read(window), filtered.read(window))]
