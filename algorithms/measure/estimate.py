"""Estimate the noise, and the thresholds of the three-class filter."""

from __future__ import annotations

import dataclasses
from typing import Any, ClassVar

from ...core.engine.plan import record_text
from ...core.noise.estimator import NoiseEstimate, NoiseEstimator
from ...core.noise.storage import noise_model_json
from ...core.options import InputOptions
from ...core.survey.band_models import estimate_record, measure_band, measure_other_bands
from ...core.survey.stack_band import StackBand
from ...core.survey.stacks import first_backscatter, reported
from ...core.survey.thresholds import ThresholdEstimator
from ..framework import definitions
from ..framework.areas import read_area
from ..framework.base import Algorithm, Run
from ..framework.toolbox import MEASURE
from ..raster.outputs import write_text
from ..reports.noise import noise_report, thresholds_report


def _announce(run: Run, band: StackBand, estimate: NoiseEstimate) -> None:
    run.inputs.announce(band.name, {"INPUT_SCALE": band.scale, **estimate_record(estimate)})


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
            definitions.band(
                "If not set, the noise model file gets a model for each band of backscatter, and "
                "the numbers and the report are those of the first."
            ),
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
        raster = run.inputs.raster()
        area = read_area(run.arguments, raster)
        others = []
        if model_file and not run.arguments.whole_numbers("BAND"):
            bands = run.inputs.bands_of(raster)
            stack = run.inputs.surveyor(bands, keeps_samples=False).bands(range(len(bands)))
            (band,) = reported([first_backscatter(stack)], run.feedback)
            others = [each for each in stack if each is not band]
        else:
            _, band = run.inputs.band_of(raster)
        survey = band.survey(band.log(run.feedback)).within(area)
        estimate = measure_band(survey, estimator)
        _announce(run, band, estimate)
        values = {name: getattr(estimate.model, name.lower()) for name in self.numbers}
        run.feedback.debug(record_text({**estimator.values(), **values}))
        if model_file:
            measured = measure_other_bands(others, area, estimator, run.feedback)
            for other, its_estimate in measured:
                _announce(run, other, its_estimate)
            other_models = tuple(each.model for _, each in measured)
            model = dataclasses.replace(estimate.model, other_bands=other_models)
            write_text(model_file, noise_model_json(model))
        if report:
            heading = self.heading(run.feedback, f"{raster.spec.name}, {band.name}", values)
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
        area = read_area(run.arguments, raster)
        _, band = run.inputs.band_of(raster)
        run.inputs.announce(band.name, {"INPUT_SCALE": band.scale})
        survey = band.survey(band.log(run.feedback)).within(area)
        thresholds = estimator.estimate(survey, area is not None)
        values = {name: getattr(thresholds, name.lower()) for name in self.numbers}
        run.feedback.debug(record_text({**estimator.values(), **values}))
        if report:
            heading = self.heading(run.feedback, f"{raster.spec.name}, {band.name}", values)
            write_text(report, thresholds_report(heading, thresholds))
        return values
