"""The band in which water is sought: chosen, checked for calibration, and despeckled."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from ..engine.plan import Plan, plan_filter, scale_record
from ..errors import InputError, InputWarning
from ..feedback import Feedback, Quiet
from ..filters.auto.method import Auto
from ..messages import Message, Text, parameter
from ..options import InputOptions
from ..reading.geometry import Window
from ..reading.scales import DB, STRETCHED
from ..reading.source import Source
from ..survey.band_survey import Survey
from ..survey.copolar import CROSS_POLAR, KIND_NAMES, PolarBand, find_band, land_level
from ..survey.history import was_despeckled
from ..survey.opening import survey_band
from ..survey.ratios import mark_stack
from ..survey.scene_noise import GivenNoise
from .options import WATER_MAP, WaterOptions
from .smoothness import is_smooth

# The median of calibrated backscatter lies between that of calm sea with the thermal noise taken
# off and that of a city centre. Digital numbers lie tens of dB above.
_CALIBRATED_DB = (-45.0, 5.0)
# A threshold this near to an uncalibrated image's median was chosen for that image.
_NEAR_DB = 20.0


@dataclasses.dataclass
class Decibels:
    """One band's despeckled backscatter in dB, computed a window at a time."""

    survey: Survey
    band: PolarBand
    plan: Plan

    def read(self, window: Window) -> np.ndarray:
        return self.plan.compute(window)[0]


def survey_backscatter(
    source: Source, reading: InputOptions, feedback: Feedback, given: GivenNoise | None = None
) -> Survey:
    """The survey of a band that may have been despeckled, here or elsewhere."""
    is_clean = is_smooth(source, reading, feedback)
    with feedback.naming_errors():
        return survey_band(source, reading, feedback, is_clean=is_clean, given=given)


def choose_band(
    sources: Sequence[Source],
    names: Sequence[str],
    polarisation: str,
    reading: InputOptions,
    feedback: Feedback,
    index: int | None = None,
) -> PolarBand:
    """The band at `index`, or the one that suits `polarisation`. `names` are such as "VH" or ""."""
    wanted = CROSS_POLAR if polarisation == "detect" else polarisation
    band = _find_band(sources, names, wanted, reading, feedback, index)
    if band.is_guess and polarisation != "detect":
        return PolarBand(band.index, polarisation, "it names no polarisation, so that is assumed")
    return band


def _find_band(
    sources: Sequence[Source],
    names: Sequence[str],
    wanted: str,
    reading: InputOptions,
    feedback: Feedback,
    index: int | None = None,
) -> PolarBand:
    quiet = Quiet(feedback)
    if not all(names):
        mark_stack(sources, reading, quiet)
    return find_band(names, lambda i: survey_backscatter(sources[i], reading, quiet), wanted, index)


def report_band(band: PolarBand, options: WaterOptions, feedback: Feedback) -> None:
    kind = KIND_NAMES[band.kind]
    taken = f"Water is sought in this band, which is {kind}: {band.reason}."
    if options.polarisation not in ("detect", band.kind):
        feedback.warn(
            Message(
                "{taken} A {asked} band was expected, and the two differ by about 6 dB on land.",
                "check that any {THRESHOLD} suits this band",
                taken=taken,
                asked=KIND_NAMES[options.polarisation],
            ),
            InputWarning,
        )
    elif band.is_uncertain and options.threshold is None:
        text = "{taken} That level would suit the other polarisation too."
        feedback.warn(Message(text, "set {POLARISATION}", taken=taken), InputWarning)
    else:
        feedback.info(taken)


def in_decibels(
    survey: Survey, band: PolarBand, threshold: float | None, layer: Text = "The image"
) -> Decibels:
    """Refuse what is not calibrated backscatter, and plan to despeckle it unless that was done."""
    _require_calibrated(survey, threshold, layer)
    if was_despeckled(survey.band.source.traits):
        survey.feedback.info("It is on record as despeckled, so it is not filtered again.")
    elif survey.speckled is False:
        survey.feedback.info("It has next to no speckle, so it is not filtered.")
    else:
        with survey.feedback.naming_errors():
            return Decibels(survey, band, plan_filter(Auto(), survey, DB))
    record: dict[str, float | str] = {"FILTER": "none", **scale_record(survey.band, DB)}
    return Decibels(survey, band, Plan([survey.band], None, [DB], record))


def open_dry_date(
    sources: Sequence[Source],
    names: Sequence[str],
    flooded: Decibels,
    options: WaterOptions,
    reading: InputOptions,
    feedback: Feedback,
) -> Decibels:
    """The band of the date before the flood that goes with the `flooded` one."""
    kind, level = flooded.band.kind, land_level(flooded.survey)

    def misfit(way: InputOptions) -> float:
        try:
            index = _find_band(sources, names, kind, way, feedback).index
            own = land_level(survey_backscatter(sources[index], way, Quiet(feedback)))
        except InputError:
            return math.inf
        return math.inf if math.isnan(own) else abs(own - level)

    # The scale that was given describes the input. It applies here if that makes land as bright.
    detecting = InputOptions(zeros=reading.zeros, nodata=reading.nodata)
    if reading != detecting:
        reading = min(reading, detecting, key=misfit)
    band = _find_band(sources, names, kind, reading, feedback)
    if band.is_uncertain:
        band = PolarBand(band.index, kind, "it names no polarisation, so the flood's is assumed")
    survey = survey_backscatter(sources[band.index], reading, feedback)
    feedback.info(f"Its {band.title} band is used: {band.reason}.")
    return in_decibels(survey, band, options.threshold, parameter("BEFORE"))


def _require_calibrated(survey: Survey, threshold: float | None, layer: Text) -> None:
    encoding = survey.band.encoding
    if survey.band.source.traits.recorded_filter == WATER_MAP:
        text = "{layer} is itself a water map."
        raise InputError(Message(text, "pick the backscatter that it was made from", layer=layer))
    if encoding.kind is not None:
        text = "{layer} holds {kind} in this band, not backscatter."
        raise InputError(Message(text, "pick another band", layer=layer, kind=encoding.kind))
    if math.isnan(land_level(survey)):
        text = "{layer} is empty: it has no pixel of backscatter."
        remedy = "check that it covers the area, and that its file is whole"
        raise InputError(Message(text, remedy, layer=layer))
    median = 10 * math.log10(survey.level / encoding.gain)
    is_unscaled = survey.band.source.traits.is_integer and encoding.factor == 1
    if encoding.scale in STRETCHED:
        evidence = "it is a picture, stretched from an unknown range of dB"
    elif is_unscaled and encoding.scale != DB:
        evidence = f"it holds whole numbers, with a median of {median:.0f} dB"
    elif not _CALIBRATED_DB[0] < median < _CALIBRATED_DB[1]:
        evidence = f"its median is {median:.0f} dB, where land has -20 to -5"
    else:
        return
    if threshold is None or abs(threshold - median) > _NEAR_DB:
        raise InputError(
            Message(
                "{layer} is not calibrated backscatter: {evidence}.",
                "calibrate it to sigma0 (despeckle:sentinel1 does so for Sentinel-1)",
                "set {SCALE} or {VALUE_SCALE} if its values were misread",
                "set a {THRESHOLD} that suits its own levels",
                layer=layer,
                evidence=evidence,
            )
        )
