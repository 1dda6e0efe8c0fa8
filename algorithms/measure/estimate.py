"""Estimate the noise, and the thresholds of the three-class filter."""

from __future__ import annotations

from functools import partial
from typing import Any, ClassVar

from ...core.engine.plan import record_text
from ...core.noise.estimator import NoiseEstimator
from ...core.noise.storage import noise_model_json
from ...core.options import InputOptions
from ...core.reading.source import Source
from ...core.survey.band_models import measure_band, with_other_bands
from ...core.survey.band_survey import Area, Survey
from ...core.survey.thresholds import ThresholdEstimator
from ..framework import definitions
from ..framework.areas import read_area
from ..framework.base import Algorithm, Run
from ..framework.inputs import Inputs
from ..framework.toolbox import MEASURE
from ..raster.band_info import BandInfo
from ..raster.outputs import write_text
from ..reports.noise import noise_report, thresholds_report


def _survey_within(area: Area | None, inputs: Inputs, band: BandInfo, source: Source) -> Survey:
    survey = inputs.survey(band.label, source)
    return survey if area is None else survey.within(area)


class EstimateNoiseAlgorithm(Algorithm):
    key = "estimatenoise"
    title, section, keywords = "Estimate noise", MEASURE, "looks,enl,correlation,noise model"
    summary = (
        "Measures the number of looks and how it varies, the noise floor, the additive noise and "
        "the speckle's correlation. The filters do this themselves; run it to see the evidence, "
        "or to reuse one noise model."
    )
    limits = (
        "It needs homogeneous areas, such as fields or a river, and warns if there are few. A "
        "noise floor can be measured only if the scene has dark areas."
    )
    source = (
        'Ponomarenko, Lukin, Abramov and Egiazarian, "Filtering of remote sensing images formed by '
        'synthetic aperture radar", corrected for correlated speckle'
    )
    numbers: ClassVar = {
        "LOOKS": "Number of looks",
        "MULTIPLICATIVE_VARIANCE": "Multiplicative variance",
        "ADDITIVE_VARIANCE": "Additive variance",
        "CORRELATION_X": "Correlation along rows",
        "CORRELATION_Y": "Correlation down columns",
        "HOMOGENEOUS_FRACTION": "Share of homogeneous blocks",
        "NOISE_FLOOR": "Noise floor (linear intensity)",
        "LOOKS_MIN": "Fewest looks in the scene",
        "LOOKS_MAX": "Most looks in the scene",
    }

    def declare(self) -> list[Any]:
        return [
            definitions.radar_input(),
            definitions.band(),
            definitions.area(
                "Estimate only within these polygons, best drawn on homogeneous areas."
            ),
            NoiseEstimator,
            InputOptions,
            definitions.file_output(
                "NOISE_MODEL",
                "Noise model",
                "For any filter to use. If no band is chosen, it holds a model for each, while the "
                "numbers and the report are those of the first.",
                "json",
            ),
            definitions.report(
                "The evidence: a map of the looks, the noise floor's fit, the scatter plot, the "
                "correlation and the spectrum.",
                label="Noise report",
            ),
        ]

    def execute(self, run: Run) -> dict[str, Any]:
        estimator = run.arguments.settings(NoiseEstimator)
        model_file = run.results.file_output("NOISE_MODEL")
        report = run.results.file_output("REPORT")
        inputs, raster = run.inputs, run.inputs.raster()
        area = read_area(run.arguments, raster)
        wants_all = model_file and not run.arguments.whole_numbers("BAND")
        (band, source), *others = inputs.bands_of(raster) if wants_all else [inputs.band_of(raster)]
        survey = _survey_within(area, inputs, band, source)
        estimate = measure_band(survey, estimator)
        values = {name: getattr(estimate.model, name.lower()) for name in self.numbers}
        run.feedback.debug(record_text({**estimator.values(), **values}))
        if model_file:
            surveyors = (partial(_survey_within, area, inputs, *each) for each in others)
            model = with_other_bands(estimate.model, surveyors, estimator, run.feedback)
            write_text(model_file, noise_model_json(model))
        if report:
            heading = self.heading(run.feedback, f"{raster.spec.name}, {band.label}", values)
            write_text(report, noise_report(heading, estimate, survey))
        return values


class EstimateThresholdsAlgorithm(Algorithm):
    key = "estimatethresholds"
    title, section, keywords = "Estimate three-class thresholds", MEASURE, "mori,variation"
    summary = (
        "Measures the coefficient of variation in homogeneous areas, which gives the three-class "
        "filter its thresholds. They are for amplitude, whatever the raster's scale."
    )
    limits = "It takes the coefficient to be Gaussian, and reports a χ² test of that."
    source = 'Mori, Yokoyama and Yamamoto, "Speckle filtering for JERS-1/SAR/imagery"'
    numbers: ClassVar = {
        "C_N": "Lower threshold C_N",
        "C_MAX": "Upper threshold C_max",
        "P_VALUE": "p-value of the χ² test",
    }

    def declare(self) -> list[Any]:
        return [
            definitions.radar_input(),
            definitions.band(),
            ThresholdEstimator,
            definitions.area("Polygons on homogeneous areas. If not set, those are searched for."),
            InputOptions,
            definitions.report(
                "The histogram, its Gaussian fit and the χ² test.", label="Thresholds report"
            ),
        ]

    def execute(self, run: Run) -> dict[str, Any]:
        estimator = run.arguments.settings(ThresholdEstimator)
        report = run.results.file_output("REPORT")
        raster = run.inputs.raster()
        (band, source), area = run.inputs.band_of(raster), read_area(run.arguments, raster)
        survey = _survey_within(area, run.inputs, band, source)
        thresholds = estimator.estimate(survey, area is not None)
        values = {name: getattr(thresholds, name.lower()) for name in self.numbers}
        run.feedback.debug(record_text({**estimator.values(), **values}))
        if report:
            heading = self.heading(run.feedback, f"{raster.spec.name}, {band.label}", values)
            write_text(report, thresholds_report(heading, thresholds))
        return values
