"""What is settled once for a whole series: each date's noise, and what the dates share."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ...engine.adapting import keeps_negatives
from ...engine.plan import record_text, resolve_scale
from ...errors import InputWarning, NoiseWarning
from ...feedback import Feedback
from ...noise.floor import Floor
from ...noise.lift import lifted
from ...noise.model import NoiseModel
from ...reading.band import Band
from ...reading.geometry import Window
from ...reading.sample import filled_cells
from ...survey.band_survey import Survey
from ...survey.scene_noise import WHOLE_NOISE
from .between_dates import compare_dates
from .weighting import PLAIN_CORRELATIONS, Weighting

_PAIRS_NAMED = 5


@dataclass(frozen=True)
class Date:
    # Without its sample of pixels: those of 50 dates would take 260 MB. It shares its `facts`
    # with the caller's survey, so what is added to them reaches the output's metadata.
    survey: Survey
    # The parts of the sample that had data.
    windows: list[Window]
    output_scale: str
    noise: NoiseModel
    floor: Floor | None
    # The band and its typical intensity, both with the noise floor added back.
    band_with_floor: Band
    level: float
    keeps_negatives: bool


@dataclass(frozen=True)
class Series:
    """Lists have an item for each date."""

    noises: list[NoiseModel]
    floors: list[Floor | None]
    # Typical intensities, with the floor added.
    levels: list[float]
    keeps_negatives: bool
    weighting: Weighting
    # Of the intensity, between each date's speckle and the others', on the whole sample.
    correlations: list[float]
    # For each date that repeats an earlier one, the earliest such.
    copies: dict[int, int]


def measure_dates(
    surveys: Iterable[Survey], output_scale: str
) -> tuple[list[Band], dict[int, Date]]:
    """Every band, and the dates that are to be filtered, keyed by their index among the bands.

    If `surveys` makes them one by one, only one date's sample is in memory at a time.
    """
    stack: list[Survey] = []
    dates: dict[int, Date] = {}
    for index, survey in enumerate(surveys):
        if survey.speckled is False:
            stack.append(survey)
        else:
            dates[index] = _measured(survey, resolve_scale(output_scale, survey.band))
            stack.append(dates[index].survey)
    # Whether a band without speckle is filtered depends on all the others.
    filtered = {}
    has_speckle = any(survey.speckled for survey in stack)
    for index, survey in enumerate(stack):
        if index in dates or not has_speckle:
            scale = resolve_scale(output_scale, survey.band)
            filtered[index] = dates.get(index) or _measured(stack[index], scale)
    return [survey.band for survey in stack], filtered


def _measured(survey: Survey, scale: str) -> Date:
    with survey.feedback.naming_errors():
        noise = survey.noise(WHOLE_NOISE)
    survey.facts.update(noise.record)
    floor = lifted(noise.floor, survey.sample, survey.band.shape)
    with_floor = survey.above_floor(floor)
    return Date(
        dataclasses.replace(survey, sample={}),
        filled_cells(survey.sample),
        scale,
        noise.model,
        floor,
        with_floor.band,
        with_floor.level,
        keeps_negatives(survey, scale),
    )


def settle_series(
    dates: Sequence[Date], names: Sequence[str], feedback: Feedback, raises_looks: bool
) -> Series:
    """Measure the dates against each other. What is found joins each one's `facts`.

    If it `raises_looks`, looks that were not given are those measured between the dates.
    """
    surveys, noises = [date.survey for date in dates], [date.noise for date in dates]
    bands = [date.band_with_floor for date in dates]
    comparison = compare_dates(bands, noises, [date.windows for date in dates], feedback)
    raised = [noise.with_looks(comparison.looks(n, noise)) for n, noise in enumerate(noises)]
    shared, unexplained = zip(*(comparison.shared_speckle(*each) for each in enumerate(noises)))
    is_given = [each.given.looks is not None or each.given.model is not None for each in surveys]
    in_effect, copies = list(noises), comparison.copies
    for date, survey in enumerate(surveys):
        if raises_looks and not is_given[date]:
            in_effect[date] = raised[date]
            keys = "LOOKS", "LOOKS_MIN", "LOOKS_MAX", "LOOKS_BETWEEN_DATES"
            survey.facts.update(dict.fromkeys(keys, raised[date].looks))
        survey.facts["CORRELATION_BETWEEN_DATES"] = shared[date]
        if date in copies:
            survey.facts["SAME_SPECKLE_AS"] = names[copies[date]]
        survey.feedback.debug(record_text(survey.facts))
    _report_copies(copies, names, feedback)
    _report_coherence(np.median(shared), 0 if all(is_given) else np.median(unexplained), feedback)
    # Stable texture must not pass for coherence, even if the looks are given.
    weighting = Weighting(raised)
    return Series(
        in_effect,
        [date.floor for date in dates],
        [date.level for date in dates],
        all(date.keeps_negatives for date in dates),
        weighting,
        weighting.of_intensity(np.array(shared)).tolist(),
        copies,
    )


def _report_copies(copies: dict[int, int], names: Sequence[str], feedback: Feedback) -> None:
    pairs = [f"{names[first]} and {names[copy]}" for copy, first in copies.items()]
    if pairs:
        more = f"; {len(pairs) - _PAIRS_NAMED} more pairs" if len(pairs) > _PAIRS_NAMED else ""
        feedback.warn(
            InputWarning,
            "These have the same speckle, as a product that is given twice or overlapping "
            "slices of one pass do: {pairs}. Where they overlap, they count as one date.",
            pairs="; ".join(pairs[:_PAIRS_NAMED]) + more,
        )


def _report_coherence(correlation: float, unexplained: float, feedback: Feedback) -> None:
    if unexplained > PLAIN_CORRELATIONS[0]:
        feedback.warn(
            NoiseWarning,
            "Part of the speckle is the same on all dates. It may be coherence or the "
            "ground's fine texture, and is removed as speckle.",
            "if it is texture, set {LOOKS} to the product's own number of looks",
        )
    elif correlation > PLAIN_CORRELATIONS[0]:
        feedback.info(
            f"The dates' speckle is correlated ({correlation:.2f}), as on coherent ground. Where "
            "it is, the series counts for fewer dates."
        )
