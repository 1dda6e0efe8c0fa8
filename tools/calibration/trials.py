"""One question to the survey about one scene, and how its answer is scored."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from sar_despeckle.core.errors import DespeckleError
from sar_despeckle.core.feedback import Feedback
from sar_despeckle.core.noise.model import NoiseModel
from sar_despeckle.core.options import InputOptions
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
        return Outcome(_noise_error(estimate.model, scene), bool(estimate.reliability.causes))

    yield Trial(scene.kind, run)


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


# How a scene is stored, without any label: the scale to find, and the stored values.
FORMS: dict[str, tuple[str, Callable[[np.ndarray], np.ndarray]]] = {
    "Intensity": ("intensity", lambda power: power),
    "Squared counts": ("intensity", lambda power: np.round(600 * _amplitude(power)) ** 2),
    "Float amplitude": ("amplitude", _amplitude),
    "Amplitude counts": ("amplitude", lambda power: np.round(600 * _amplitude(power))),
    "dB around zero": ("db", lambda power: _decibels(power) + 13),
    "Positive dB": ("db", lambda power: _decibels(power) + 55),
    "Hundredths of a dB": (_REFUSED, lambda power: np.round(100 * _decibels(power) + 5500)),
    "30 dB stretched to 0…1": ("stretched", lambda power: np.clip(_decibels(power) / 30 + 1, 0, 1)),
    "51 dB stretched to 8 bits": ("stretched", _from_minimum),
}


def scale_trials(scene: Scene, seed: int) -> Iterator[Trial]:
    """The scene in a few of the `FORMS`. Mostly negative dB is left out: its sign settles it."""
    if scene.counts is not None:
        yield _scale_trial("Amplitude counts", "amplitude", scene.counts)
        return
    random = random_for(seed + 1, scene.kind, scene.number)
    for form in random.choice(list(FORMS), _FORMS_PER_SCENE, replace=False):
        scale, store = FORMS[form]
        yield _scale_trial(str(form), scale, store(scene.intensity).astype(np.float32))


def _scale_trial(form: str, scale: str, stored: np.ndarray) -> Trial:
    source, options = ArraySource(stored), InputOptions()
    # It keeps its statistics, so that a second run with a rule switched off is cheap.
    texture = sample_values(source, options, Feedback()).texture

    def run() -> Outcome:
        try:
            decision = decide_scale(options, source.meta, texture)
        except DespeckleError:
            return Outcome(0.0, False) if scale == _REFUSED else Outcome(1.0, True)
        found = "stretched" if decision.scale in STRETCHED else decision.scale
        # A stretch is always warned of, so that is no needless warning.
        is_warned = bool(decision.warning) and not found == scale == "stretched"
        return Outcome(float(found != scale), is_warned)

    return Trial(form, run)
