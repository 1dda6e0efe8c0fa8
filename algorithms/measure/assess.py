"""Measures of a filter's result."""

from contextlib import suppress
from functools import partial
from typing import Any, ClassVar

import numpy as np

from ...core.engine.plan import record_text
from ...core.engine.pool import map_tiles
from ...core.errors import EstimationError, InputError
from ...core.feedback import Step
from ...core.measures.quality import Assessment, PeakOption, ratio_image
from ...core.options import InputOptions, ThreadsOption
from ...core.reading.band import Band
from ...core.reading.geometry import Window
from ...core.survey.opening import band_beside
from ..framework import definitions, styles
from ..framework.areas import read_area
from ..framework.base import Algorithm, Run
from ..framework.inputs import matching_source
from ..framework.toolbox import MEASURE
from ..framework.translation import tr
from ..raster.outputs import write_text
from ..raster.writer import Layout, OutputBand
from ..reports.assessment import MEASURES, assessment_report, conclusion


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
            definitions.raster("FILTERED", "Filtered image", "The result, on the same grid."),
            definitions.raster("REFERENCE", "Speckle-free reference", "The truth, if known.", True),
            definitions.band(),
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
        band, surveyed = run.inputs.band_of(raster)
        survey, others, names = surveyed.survey(surveyed.log(run.feedback)), {}, {}
        record: dict[str, float | str] = {"INPUT_SCALE": survey.band.encoding.scale}
        with suppress(EstimationError):
            record["LOOKS"] = survey.estimate_noise().model.looks
        run.inputs.announce(band.label, record)
        for role in ("FILTERED", "REFERENCE"):
            other = run.inputs.beside(role, raster)
            if other is not None:
                names[role] = other.spec.name
                others[role] = band_beside(
                    survey, matching_source(other, band, 0, 1, role), run.inputs.reading, role
                )
        if "FILTERED" not in others:
            raise InputError("{FILTERED} is not set.", "pick the filter's result")
        filtered, steps = others["FILTERED"], 2 if ratio else 1
        assessment = Assessment(
            survey, filtered, others.get("REFERENCE"), read_area(run.arguments, raster)
        )
        peak = run.arguments.settings(PeakOption).peak
        quality = assessment.measure(run.threads, Step(run.feedback, 0, steps), peak)
        values = {name: getattr(quality, name.lower()) for name in self.numbers}
        run.feedback.info(conclusion(values))
        run.feedback.debug(record_text({k: v for k, v in values.items() if v is not None}))
        if ratio:
            work = partial(_ratio, survey.band, filtered)
            ratios = map_tiles(work, survey.band.tiles(), run.threads, Step(run.feedback, 1, steps))
            acquisition = band.meta.acquisition.record
            bands = [OutputBand(record={**acquisition, "FILTER": "ratio", "SCALE": "intensity"})]
            ratio.write(Layout(raster.shape, raster.georeference, bands), [ratios], run.feedback)
            run.results.present(
                ratio,
                run.results.layer_name(names["FILTERED"], tr("Ratio image")),
                styles.ratio_stretch,
            )
        if report:
            heading = self.heading(
                run.feedback, f"{names['FILTERED']} against {raster.spec.name}, {band.label}", {}
            )
            write_text(report, assessment_report(heading, values, survey, filtered))
        return values


def _ratio(original: Band, filtered: Band, window: Window) -> list[np.ndarray]:
    return [ratio_image(original.read(window), filtered.read(window))]
