"""One question to the survey about one scene, and how its answer is scored."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from sar_despeckle.core.errors import DespeckleError
from sar_despeckle.core.feedback import Feedback
from sar_despeckle.core.noise.floor import Floor
from sar_despeckle.core.noise.model import NoiseModel
from sar_despeckle.core.options import InputOptions
from sar_despeckle.core.reading.geometry import Window
from sar_despeckle.core.reading.scales import STRETCHED
from sar_despeckle.core.reading.source import ArraySource
from sar_despeckle.core.survey.detection import decide_scale
from sar_despeckle.core.survey.opening import sample_values, survey_band

from .scenes import Scene, random_for

# A variance that is 20% off, or a lag-1 correlation that is 0.12 off, is wrong.
TOLERANCE, _CORRELATION_TOLERANCE = math.log(1.2), 0.12
_FORMS_PER_SCENE = 3
# The right answer where only the user can know the factor.
_REFUSED = "refused"


@dataclass(frozen=True)
class Outcome:
    # From 0 to 1. For the noise, the log of the factor by which the worst figure is off.
    error: float
    # A refusal counts as a wrong answer with a warning.
    is_warned: bool

    @property
    def is_right(self) -> bool:
        return self.error <= TOLERANCE

    @property
    def penalty(self) -> float:
        """A warning halves the harm of an error, and costs a little itself."""
        return self.error / 2 + 0.1 if self.is_warned else self.error


@dataclass(frozen=True)
class Trial:
    # The row of the table that it counts in.
    group: str
    run: Callable[[], Outcome]


def noise_trials(scene: Scene, seed: int) -> Iterator[Trial]:
    """The scale is given, so that only the estimator is scored."""
    scale = "intensity" if scene.counts is None else "amplitude"
    source = ArraySource(scene.intensity if scene.counts is None else scene.counts)
    survey = survey_band(source, InputOptions(scale), Feedback())

    def run() -> Outcome:
        try:
            estimate = survey.estimate_noise()
        except DespeckleError:
            return Outcome(1.0, True)
        error = max(_noise_error(estimate.model, scene), _drift_error(estimate.floor, scene))
        return Outcome(error, bool(estimate.reliability.causes))

    yield Trial(scene.kind, run)


def _drift_error(floor: Floor | None, scene: Scene) -> float:
    """How unevenly the floor's map predicts the noise variance of a coast's water, in nepers."""
    if floor is None or scene.floor_on_water is None or scene.looks is None:
        return 0.0
    found = floor.at(Window.whole(floor.shape)) * (scene.floor / floor.typical)
    ratios = (scene.darkest + found) / (scene.darkest + scene.floor_on_water)
    return min(float(np.nanstd(2 * np.log(ratios))), 1.0)


def _noise_error(model: NoiseModel, scene: Scene) -> float:
    """The worst of the looks, the noise on the darkest ground, and the correlation."""
    if scene.looks is not None:
        fewest, most = scene.looks
        additive = model.additive_variance
        if model.scale == "amplitude":
            additive *= 4 * scene.darkest
        found = (scene.darkest + model.noise_floor) ** 2 / model.looks_min + additive
        true = (scene.darkest + scene.floor) ** 2 / fewest + scene.additive_variance
        factors = [model.looks_min / fewest, model.looks_max / most, found / true]
    else:
        # Only the variance with the floor added back can be known, for the looks assumed.
        level, variance = np.mean(scene.intensity), np.var(scene.intensity)
        ratio = (level + model.noise_floor) ** 2 / model.looks / variance
        factors = [min(ratio, 1) if scene.intensity.min() >= 0 else ratio]
    correlation = abs(model.correlation_x - scene.correlation) / _CORRELATION_TOLERANCE
    return min(max(*(abs(math.log(each)) for each in factors), correlation * TOLERANCE), 1.0)


def _decibels(intensity: np.ndarray) -> np.ndarray:
    return np.asarray(10 * np.log10(np.maximum(intensity, 1e-5)))


def _amplitude(intensity: np.ndarray) -> np.ndarray:
    return np.asarray(np.sqrt(np.maximum(intensity, 0)))


def _eight_bits(decibels: np.ndarray, lowest: float, span: float) -> np.ndarray:
    return np.asarray(np.clip((decibels - lowest) * 255 / span, 0, 255).round())


def _from_minimum(intensity: np.ndarray) -> np.ndarray:
    """Five counts a dB, from the darkest 1% or the clipped end."""
    decibels = _decibels(intensity)
    return _eight_bits(decibels, np.nanpercentile(decibels, 1), 51)


def _counts(power: np.ndarray) -> np.ndarray:
    return np.asarray(np.round(600 * _amplitude(power)))


def _real_part(power: np.ndarray) -> np.ndarray:
    phase = np.random.RandomState(0).uniform(0, 2 * np.pi, power.shape)
    return np.asarray(_amplitude(power) * np.cos(phase))


@dataclass(frozen=True)
class Form:
    """A way to store a scene."""

    # The answer that is right.
    scale: str
    store: Callable[[np.ndarray], np.ndarray]
    # The band's name, and the factor that its file states.
    name: str = ""
    factor: float = 1.0
    # For a stretch, the dB that it spans, if that too must be found.
    span: float | None = None


def _thirty_db(power: np.ndarray) -> np.ndarray:
    return np.asarray(np.clip(_decibels(power) / 30 + 1, 0, 1))


# These have no label. Mostly negative dB is left out: its sign settles it.
FORMS = {
    "Intensity": Form("intensity", np.asarray),
    "Squared counts": Form("intensity", lambda power: _counts(power) ** 2),
    "Float amplitude": Form("amplitude", _amplitude),
    "Amplitude counts": Form("amplitude", _counts),
    "dB around zero": Form("db", lambda power: _decibels(power) + 13),
    "Positive dB": Form("db", lambda power: _decibels(power) + 55),
    "Hundredths of a dB": Form(_REFUSED, lambda power: np.round(100 * _decibels(power) + 5500)),
    "30 dB stretched to 0…1": Form("stretched", _thirty_db),
    "51 dB stretched to 8 bits": Form("stretched", _from_minimum),
}
# These are rarer, or have labels, or ask for more than the scale.
OTHER_FORMS = {
    "Intensity without its negative pixels": Form(
        "intensity", lambda power: np.where(power > 1e-5, power, np.nan)
    ),
    "Intensity packed in whole numbers": Form(
        "intensity", lambda power: np.round(np.clip(1e4 * power, 0, 65535)), factor=1e-4
    ),
    "Intensity named Sigma0": Form("intensity", np.asarray, "Sigma0"),
    "Intensity named so": Form("intensity", np.asarray, "Intensity"),
    "Intensity named dB": Form("intensity", np.asarray, "dB"),
    "Amplitude named Intensity": Form("amplitude", _amplitude, "Intensity"),
    "Amplitude counts named dB": Form("amplitude", _counts, "dB"),
    "Positive dB named Intensity": Form("db", lambda power: _decibels(power) + 55, "Intensity"),
    "Tenths of a dB": Form(_REFUSED, lambda power: 10 * _decibels(power)),
    "The real part of complex data": Form(_REFUSED, _real_part),
    "The span of a 30 dB stretch": Form("stretched", _thirty_db, span=30),
    "The span of a 51 dB stretch": Form("stretched", _from_minimum, span=51),
}


def scale_trials(scene: Scene, seed: int) -> Iterator[Trial]:
    """The scene in a few of the `FORMS`, and a few of the `OTHER_FORMS`."""
    if scene.counts is not None:
        yield _scale_trial("Amplitude counts", scene.counts)
        return
    random = random_for(seed + 1, scene.kind, scene.number)
    for forms in (FORMS, OTHER_FORMS):
        for title in random.choice(list(forms), _FORMS_PER_SCENE, replace=False):
            yield _scale_trial(str(title), forms[title].store(scene.intensity).astype(np.float32))


def _scale_trial(title: str, stored: np.ndarray) -> Trial:
    form = {**FORMS, **OTHER_FORMS}[title]
    source = ArraySource(stored)
    source.meta = replace(
        source.meta,
        labels=(("name", form.name),) if form.name else (),
        factor=form.factor,
        is_integer=source.meta.is_integer or form.factor != 1,
    )
    options = InputOptions()
    # It keeps its statistics, so that a second run with a rule switched off is cheap.
    texture = sample_values(source, options, Feedback()).texture

    def run() -> Outcome:
        try:
            decision = decide_scale(options, source.meta, texture)
        except DespeckleError:
            return Outcome(0.0, False) if form.scale == _REFUSED else Outcome(1.0, True)
        if form.scale != "stretched" or decision.scale not in STRETCHED:
            return Outcome(float(decision.scale != form.scale), bool(decision.warning))
        span = STRETCHED[decision.scale].span
        # A stretch is always warned of, so that is no needless warning.
        error = min(abs(math.log(span / (form.span or span))), 1.0)
        return Outcome(error, is_warned=error > TOLERANCE)

    return Trial(title, run)
