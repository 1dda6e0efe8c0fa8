"""The backscatter of the flood and of the dry date: chosen, checked and despeckled."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..engine.plan import Plan, plan_filter, scale_record
from ..errors import InputError, InputWarning
from ..feedback import Feedback
from ..filters.auto.method import Auto
from ..messages import Text, parameter
from ..options import InputOptions
from ..reading.acquisition import Acquisition, differences
from ..reading.geometry import Window
from ..reading.scales import DB, STRETCHED
from ..survey.band_survey import Survey
from .bands import HeldLog, PolarBand, Stack, land_level
from .options import CROSS_POLAR, KIND_NAMES, WATER_MAP, WaterOptions
from .regridding import Reader

# The median of calibrated backscatter lies between that of calm sea with the thermal noise taken
# off and that of a city centre. Digital numbers lie tens of dB above.
_CALIBRATED_DB = (-45.0, 5.0)
# A threshold this near to an uncalibrated image's median was chosen for that image.
_NEAR_DB = 20.0
# Two dates' land is this alike if both are read in their right scale. A wrong scale halves or
# doubles the level in dB, at the least.
_SAME_SCALE_DB = 3.0
# Noise of 0.8 dB, or 30 looks, is under a tenth of the contrast between land and water.
_SMOOTH_DB = 0.8
# In pixels: beyond the correlation of speckle in usual products.
_LAG = 4
# The median of |a - b| for two Gaussian values, in their standard deviations: 0.6745 × √2.
_MEDIAN_STEP = 0.954
# Of more dates, the log gives only the first and the last.
_LISTED_DAYS = 4


@dataclass(frozen=True)
class Backscatter:
    """One band in dB, despeckled a window at a time."""

    band: PolarBand
    survey: Survey
    plan: Plan
    log: HeldLog
    # What messages call it.
    layer: Text
    # Turns a reader on its own grid into one on the map's, where a dry date's grid differs.
    onto_map: Callable[[Reader], Reader] = lambda read: read
    # Surveys the co-polar band of the same date, if this is cross-polar and has one beside it.
    co_polar: Callable[[], Survey | None] = lambda: None

    @property
    def acquisition(self) -> Acquisition:
        return self.survey.band.source.meta.acquisition

    def read(self, window: Window) -> np.ndarray:
        return self.plan.compute(window)[0]


def open_flood_date(
    stack: Stack, options: WaterOptions, index: int | None, holds_dry_date: bool
) -> Backscatter:
    """The band at `index`, or else that of the latest date which suits the polarisation.

    In a stack that also `holds_dry_date`, bands without dates are taken to be in order of time.
    """
    is_asked = options.polarisation != "detect"
    wanted = options.polarisation if is_asked else CROSS_POLAR
    if is_asked and (index is not None or len(stack.bands) == 1):
        stack.survey(index or 0, wanted)
    if index is None:
        among = stack.of_day(max(stack.days, default=""))
        band = stack.first_of_kind(wanted, among[::-1] if holds_dry_date else among)
        _report_dates(stack, band, "latest", "BAND")
    else:
        band = stack.band_at(index, wanted)
    if band.is_guess and is_asked:
        band = PolarBand(band.index, wanted, "it names no polarisation, so that is assumed")
    backscatter = _prepared(stack, band, options.threshold, "The image")

    taken = f"Water is sought in this band, which is {KIND_NAMES[band.kind]}: {band.reason}."
    if is_asked and band.kind != wanted:
        text = "{taken} A {asked} band was expected, and the two differ by about 6 dB on land."
        remedy = "check that any {THRESHOLD} suits this band"
        backscatter.log.warn(InputWarning, text, remedy, taken=taken, asked=KIND_NAMES[wanted])
    elif band.is_uncertain and options.threshold is None:
        text = "{taken} That level would suit the other polarisation too."
        backscatter.log.warn(InputWarning, text, "set {POLARISATION}", taken=taken)
    else:
        backscatter.log.info(taken)
    return replace(backscatter, co_polar=partial(stack.co_polar_beside, band))


def open_dry_date(
    stack: Stack, flood: Backscatter, options: WaterOptions, index: int | None
) -> Backscatter:
    """The band at `index`, or else the earliest that has the polarisation of the `flood`."""
    kind, level = flood.band.kind, land_level(flood.survey)

    def choose(stack: Stack) -> PolarBand:
        if index is not None:
            return stack.band_at(index, kind)
        days = [day for day in stack.days if kind in map(stack.named_kind, stack.of_day(day))]
        return stack.first_of_kind(kind, stack.of_day(min(days or stack.days, default="")))

    def misfit(stack: Stack) -> float:
        try:
            own = land_level(stack.survey(choose(stack).index))
        except InputError:
            return math.inf
        return math.inf if math.isnan(own) else abs(own - level)

    # The scale that was given describes the input. It applies here if that makes land as bright.
    detecting = InputOptions(zeros=stack.reading.zeros, nodata=stack.reading.nodata)
    if stack.reading != detecting and misfit(stack) > _SAME_SCALE_DB:
        stack = min(stack, Stack(stack.bands, detecting, stack.feedback), key=misfit)
    band = choose(stack)
    if band.is_uncertain:
        band = PolarBand(band.index, kind, "it names no polarisation, so the flood's is assumed")
    if _has_same_values(stack.survey(band.index), flood.survey):
        text = "{BEFORE} is the same image as the flood's, so it would show no flood."
        remedies = "pick a dry date", "set {BAND} and {BEFORE_BAND} to two dates of the stack"
        raise InputError(text, *remedies)
    if index is None:
        _report_dates(stack, band, "earliest", "BEFORE_BAND")
    dry = _prepared(stack, band, options.threshold, parameter("BEFORE"))
    dry.log.info(f"This band is the dry date. It is {KIND_NAMES[band.kind]}: {band.reason}.")
    _compare_acquisitions(flood.acquisition, dry.acquisition, flood.survey.feedback)
    return dry


def _report_dates(stack: Stack, band: PolarBand, which: str, key: str) -> None:
    """If there was a choice of dates, say which there are and which was taken."""
    days, name = stack.days, stack.acquisitions[band.index].polarisation
    alike = [each for each in stack.candidates if stack.acquisitions[each].polarisation == name]
    if len(days) > 1:
        listed = ", ".join(days) if len(days) <= _LISTED_DAYS else f"{days[0]} to {days[-1]}"
        day = stack.acquisitions[band.index].day
        found = f"The raster holds {len(days)} dates: {listed}. The {which} is taken, {day}."
    elif len(alike) > 1 and (name or band.is_guess):
        found = f"The raster holds {len(alike)} bands that may be different dates. This is taken."
    else:
        return
    stack.logs[band.index].info("{found}", "set {key} for another", found=found, key=parameter(key))


def _compare_acquisitions(flood: Acquisition, dry: Acquisition, feedback: Feedback) -> None:
    if flood.day and dry.day > flood.day:
        text = "{BEFORE} is of {dry}, which is after the flood's date, {flood}."
        remedy = "swap the two, unless it is a dry date after the flood"
        feedback.warn(InputWarning, text, remedy, dry=dry.day, flood=flood.day)
    elif flood.day and dry.date == flood.date:
        text = "{BEFORE} is of the flood's own date, {day}."
        feedback.warn(InputWarning, text, "pick an earlier date", day=dry.day)
    if how := differences([flood, dry]):
        text = (
            "The flood's date and {BEFORE} differ in {how}. Slopes and shadows then differ too, "
            "and may show as flood or hide it."
        )
        remedy = "pick a dry date from the same orbit, with the same calibration"
        feedback.warn(InputWarning, text, remedy, how=how)


def _has_same_values(first: Survey, second: Survey) -> bool:
    return first.sample.keys() == second.sample.keys() and all(
        np.array_equal(part, second.sample[window], equal_nan=True)
        for window, part in first.sample.items()
    )


def _prepared(stack: Stack, band: PolarBand, threshold: float | None, layer: Text) -> Backscatter:
    """Refuse what is not calibrated backscatter, and plan to despeckle it unless that was done."""
    log = stack.logs[band.index]
    log.release()
    survey = stack.survey(band.index)
    _require_calibrated(survey, threshold, layer)
    survey.warn_if_scale_uncertain()
    meta, earlier = survey.band.source.meta, "none"
    if meta.was_despeckled:
        log.info("It is on record as despeckled, so it is not filtered again.")
        earlier = str(meta.recorded_filter)
    elif survey.speckled is False or _noise_db(survey) < _SMOOTH_DB:
        log.info("It has next to no speckle, so it is not filtered.")
    else:
        with log.naming_errors():
            return Backscatter(band, survey, plan_filter(Auto(), survey, DB), log, layer)
    record: dict[str, float | str] = {"FILTER": earlier, **scale_record(survey.band, DB)}
    return Backscatter(band, survey, Plan([survey.band], None, [DB], record), log, layer)


def _noise_db(survey: Survey) -> float:
    """The standard deviation of the pixel-scale noise, measured so that edges hardly count."""
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = [(part[:, _LAG:] / part[:, :-_LAG]).ravel() for part in survey.sample.values()]
        steps = np.abs(10 * np.log10(np.concatenate(ratios)))
    # Equal values are ground that was clipped to one level.
    steps = steps[np.isfinite(steps) & (steps > 0)]
    return float(np.median(steps)) / _MEDIAN_STEP if steps.size else np.inf


def _require_calibrated(survey: Survey, threshold: float | None, layer: Text) -> None:
    encoding = survey.band.encoding
    if survey.band.source.meta.recorded_filter == WATER_MAP:
        text = "{layer} is itself a water map."
        raise InputError(text, "pick the backscatter that it was made from", layer=layer)
    if encoding.kind is not None:
        text = "{layer} holds {kind} in this band, not backscatter."
        raise InputError(text, "pick another band", layer=layer, kind=encoding.kind)
    if math.isnan(land_level(survey)):
        text = "{layer} is empty: it has no pixel of backscatter."
        remedy = "check that it covers the area, and that its file is whole"
        raise InputError(text, remedy, layer=layer)
    median = 10 * math.log10(survey.level / encoding.gain)
    is_unscaled = survey.band.source.meta.is_integer and encoding.factor == 1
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
            "{layer} is not calibrated backscatter: {evidence}.",
            "calibrate it to sigma0 (despeckle:sentinel1 does so for Sentinel-1)",
            "set {SCALE} or {VALUE_SCALE} if its values were misread",
            "set a {THRESHOLD} that suits its own levels",
            layer=layer,
            evidence=evidence,
        )
