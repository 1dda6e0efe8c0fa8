"""A noise model for each band of a raster: measure them, and find the one for a band in hand."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from ..digest import Held, Note, say_once
from ..errors import EstimationError, NoiseWarning
from ..feedback import Feedback
from ..messages import Message, Particular
from ..noise.estimator import NoiseEstimate, NoiseEstimator
from ..noise.model import MeasuredBand, NoiseModel
from ..reading.source import BandMetadata
from .band_survey import Area, Survey
from .scene_noise import GivenNoise
from .stack_band import StackBand


def measure_band(survey: Survey, estimator: NoiseEstimator) -> NoiseEstimate:
    """Estimate the noise, with a model that says which band it is of."""
    estimate, meta = survey.estimate_noise(estimator), survey.band.source.meta
    estimate.warn_if_uncertain(survey.feedback)
    band = MeasuredBand(
        meta.number,
        meta.acquisition.polarisation,
        meta.acquisition.date,
        is_uncertain=bool(estimate.reliability.causes),
    )
    return dataclasses.replace(estimate, model=dataclasses.replace(estimate.model, band=band))


def estimate_record(estimate: NoiseEstimate) -> dict[str, float | str]:
    return {**estimate.model.record(), "LOOKS_FROM": estimate.reliability.origin}


def measure_other_bands(
    bands: Iterable[StackBand], area: Area | None, estimator: NoiseEstimator, feedback: Feedback
) -> list[tuple[StackBand, NoiseEstimate]]:
    """The estimates of those bands that have speckle to measure. The others stop nothing."""
    measured = []
    notes = []
    for band in bands:
        log = Held(feedback)
        error = band.error
        if band.speckled is not False:
            try:
                measured.append((band, measure_band(band.survey(log).within(area), estimator)))
            except EstimationError as failure:
                error = failure
        if error is not None:
            log.info("It gets no noise model. {why}", why=error.message)
        notes.append((band.name, [*band.notes, *log.notes]))
    say_once(notes, feedback)
    return measured


def given_for_band(
    given: GivenNoise, meta: BandMetadata, is_whole_raster: bool, feedback: Feedback
) -> GivenNoise:
    """`given` with only this band's own model, if it holds several."""
    if given.model is None or not given.model.other_bands:
        return given
    model = _own_model(given.model, meta, is_whole_raster or bool(meta.file_name), feedback)
    return dataclasses.replace(given, model=model)


def check_shared_model(given: GivenNoise, metas: Mapping[int, BandMetadata]) -> dict[int, Note]:
    """A warning for the first band at which one model comes to serve a second polarisation."""
    if given.model is None or given.model.other_bands:
        return {}
    served = {given.model.band.polarisation if given.model.band else ""}
    for place, meta in metas.items():
        served = (served | {meta.acquisition.polarisation}) - {""}
        if len(served) == 2:
            warning = Message(
                "One noise model serves both {names}, though their noise floors differ, so "
                "dark ground may stay speckled.",
                "leave {NOISE_MODEL} unset",
                "estimate the noise of all the bands together",
                names=" and ".join(sorted(served)),
            )
            return {place: Note(warning, NoiseWarning)}
    return {}


class _Agreement(NamedTuple):
    """What a band has in common with the one that a model was measured on, most telling first."""

    polarisation: bool
    date: bool
    number: bool


def _own_model(
    models: NoiseModel, meta: BandMetadata, is_whole_raster: bool, feedback: Feedback
) -> NoiseModel | None:
    """By polarisation, then by date, then by the band's number. None leaves it to the estimator."""
    own = meta.acquisition
    matches = []
    for model in (dataclasses.replace(models, other_bands=()), *models.other_bands):
        band = model.band or MeasuredBand(0)
        agreement = _Agreement(
            bool(own.polarisation) and band.polarisation == own.polarisation,
            bool(own.date) and band.date == own.date,
            band.number == meta.number,
        )
        if any(agreement) and len({own.polarisation, band.polarisation} - {""}) < 2:
            matches.append((agreement, band, model))
    if not matches:
        feedback.warn(
            NoiseWarning,
            Message("{NOISE_MODEL} has no model for this band, so its noise is estimated."),
        )
        return None
    agreement, band, model = max(matches, key=lambda match: match[0])
    name = f"{band.date[:10]} {band.polarisation}".strip()
    taken = Message(
        "It takes the noise model of band {number}{name}.",
        number=band.number,
        name=Particular(name and f" ({name})"),
    )
    # Its number places a band only in a raster that is laid out like the one that was measured.
    is_other_layout = is_whole_raster or bool(own.polarisation and not band.polarisation)
    is_told_by_date = agreement.date and sum(each.date for each, _, _ in matches) == 1
    if is_other_layout and not agreement.polarisation and not is_told_by_date:
        feedback.warn(
            NoiseWarning,
            "{taken} But {NOISE_MODEL} holds several, and no name says that this is the right one.",
            "leave {NOISE_MODEL} unset",
            "estimate the noise of this band alone",
            taken=taken,
        )
    else:
        feedback.info(taken)
    return model
