"""A noise model for each band of a raster: measure them, and find the one for a band in hand."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterable

from ..errors import EstimationError, InputError, NoiseWarning
from ..feedback import Feedback
from ..messages import Message
from ..noise.estimator import NoiseEstimate, NoiseEstimator
from ..noise.model import MeasuredBand, NoiseModel
from ..reading.source import BandMetadata
from .band_survey import Survey
from .scene_noise import GivenNoise


def measure_band(survey: Survey, estimator: NoiseEstimator) -> NoiseEstimate:
    """Estimate the noise, with a model that says which band it is of."""
    estimate, meta = survey.estimate_noise(estimator), survey.band.source.meta
    estimate.warn_if_uncertain(survey.feedback)
    survey.facts.update(estimate.model.record(), LOOKS_FROM=estimate.reliability.origin)
    band = MeasuredBand(
        meta.number,
        meta.acquisition.polarisation,
        meta.acquisition.date,
        is_uncertain=bool(estimate.reliability.causes),
    )
    return dataclasses.replace(estimate, model=dataclasses.replace(estimate.model, band=band))


def with_other_bands(
    model: NoiseModel,
    surveyors: Iterable[Callable[[], Survey]],
    estimator: NoiseEstimator,
    feedback: Feedback,
) -> NoiseModel:
    """`model` with those of its raster's other bands, as far as they have speckle to measure."""
    others = []
    for surveyor in surveyors:
        try:
            survey = surveyor()
            if survey.speckled is not False:
                with survey.feedback.naming_errors():
                    others.append(measure_band(survey, estimator).model)
        except (InputError, EstimationError) as error:
            feedback.info("A band gets no noise model. {why}", why=error.message)
    return dataclasses.replace(model, other_bands=tuple(others))


def given_for_band(given: GivenNoise, meta: BandMetadata, feedback: Feedback) -> GivenNoise:
    """`given` with only this band's own model, if it holds several."""
    if given.model is None:
        return given
    if given.model.other_bands:
        return dataclasses.replace(given, model=_own_model(given.model, meta, feedback))
    served, polarisation = given.polarisations_served, meta.acquisition.polarisation
    if given.model.band and given.model.band.polarisation:
        served.add(given.model.band.polarisation)
    if polarisation and polarisation not in served:
        served.add(polarisation)
        if len(served) == 2:
            feedback.warn(
                NoiseWarning,
                "One noise model serves both {names}, though their noise floors differ, so "
                "dark ground may stay speckled.",
                "leave {NOISE_MODEL} unset",
                "estimate the noise of all the bands together",
                names=" and ".join(sorted(served)),
            )
    return given


def _own_model(models: NoiseModel, meta: BandMetadata, feedback: Feedback) -> NoiseModel | None:
    """By polarisation, then by date, then by the band's number. None leaves it to the estimator."""
    own, matches = meta.acquisition, []
    for model in (dataclasses.replace(models, other_bands=()), *models.other_bands):
        band = model.band or MeasuredBand(0)
        if len({own.polarisation, band.polarisation} - {""}) < 2:
            agreement = (
                bool(own.polarisation) and band.polarisation == own.polarisation,
                bool(own.date) and band.date == own.date,
                band.number == meta.number,
            )
            matches.append((agreement, band, model))
    if not any(any(agreement) for agreement, _, _ in matches):
        feedback.warn(
            NoiseWarning,
            Message("{NOISE_MODEL} has no model for this band, so its noise is estimated."),
        )
        return None
    _, band, model = max(matches, key=lambda match: match[0])
    name = f"{band.date[:10]} {band.polarisation}".strip()
    feedback.info(f"It takes the noise model of band {band.number}{name and f' ({name})'}.")
    return model
