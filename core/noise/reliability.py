"""Whether to believe the looks that were measured, and what to use if not.

`tools/calibrate --rules` scores the tests for texture and for too few samples.
"""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass

import numpy as np

from ..reading.sample import Sample
from . import speckle
from .flat_ground import fit_smoothest
from .floor_fit import FloorFit
from .model import NoiseModel
from .speckle_fit import MIN_SAMPLES, SIDES, SpeckleFit

# Ponomarenko et al. ask for this share of homogeneous blocks.
_MIN_HOMOGENEOUS = 0.15
# Ground is textured if its log-skewness leaves more than this of the logarithm's variance
# unexplained, and is below this share of speckle's. Resampling also lowers the skewness, so
# stricter limits would warn of flat ground in terrain-corrected products.
_MOST_UNEXPLAINED, _MOST_SKEWNESS_SHARE = 0.13, 0.6
# Uncertain looks are doubled at most, or raised to this: just above Sentinel-1 IW GRD's 4.4.
_COMMON_LOOKS = 5.0
RAISED = "raised for texture"
# An estimate below this share of the nominal looks has measured texture. Flat ground comes out
# within about 10% (tools/calibrate), and products differ from their nominal looks by as much.
NOMINAL_SHARE = 0.75
# Complex values with more looks than this, midway from one to two, were averaged.
_AVERAGED = 1.5


@dataclass(frozen=True)
class Reliability:
    looks: float
    # Where the looks come from, for the output's metadata.
    origin: str = "estimated"
    # Why they are uncertain; empty if they are not.
    causes: tuple[str, ...] = ()
    # Set if the correlation too was measured again, on smoother ground.
    autocorrelation: np.ndarray | None = None

    def applied_to(self, model: NoiseModel) -> NoiseModel:
        lags = model.autocorrelation if self.autocorrelation is None else self.autocorrelation
        return dataclasses.replace(model, looks=self.looks, autocorrelation=lags)


def judge_above_floor(floor: FloorFit, nominal: float | None) -> Reliability:
    """For a scene with no flat ground well above its floor, where only the floor's curve tells."""
    looks = floor.curve.looks
    if not floor.is_guess:
        return Reliability(looks)
    if nominal:
        return Reliability(looks, "nominal")
    return Reliability(
        looks, causes=("all the flat ground is about as dark as the sensor's own noise",)
    )


def judge(
    fit: SpeckleFit,
    model: NoiseModel,
    floor: FloorFit | None,
    nominal: float | None,
    is_complex: bool,
) -> Reliability:
    """`model` is what `fit` measured, and `nominal` the looks that the product should have."""
    found = Reliability(model.looks)
    if is_complex and model.looks < _AVERAGED:
        return Reliability(1.0, "complex data")
    if not model.additive_variance and _is_textured(fit):
        looks = min(fit.log_skewness.looks(), max(2 * model.looks, _COMMON_LOOKS))
        found = Reliability(looks, RAISED, ("the ground is textured everywhere, as in a town",))
    elif _has_little_flat_ground(fit, model.homogeneous_fraction or 0):
        cause = "the image has little flat ground, such as water or a field"
        found = Reliability(model.looks, causes=(cause,))
    elif floor and model.looks < NOMINAL_SHARE * floor.curve.looks:
        cause = "the ground above the sensor's own noise is textured"
        found = Reliability(floor.curve.looks, RAISED, (cause,))
    if nominal and found.looks < nominal * (1 if found.causes else NOMINAL_SHARE):
        return Reliability(nominal, "nominal")
    return found


def on_smoothest(uncertain: Reliability, sample: Sample, fit: SpeckleFit) -> Reliability:
    """Raise uncertain looks to those of the smoothest blocks: too little filtering harms less."""
    smoothest = fit_smoothest(sample, fit)
    if smoothest is None:
        return uncertain
    looks = max(uncertain.looks, min(smoothest.looks, _COMMON_LOOKS))
    return Reliability(looks, RAISED, uncertain.causes, smoothest.model.autocorrelation)


def _is_textured(fit: SpeckleFit) -> bool:
    """Whether the noise is far less skewed than speckle, even with two standard errors added."""
    unexplained = speckle.log_variance(fit.looks) - speckle.log_variance(fit.log_skewness.looks(2))
    return (
        unexplained > _MOST_UNEXPLAINED and fit.log_skewness.share(fit.looks) < _MOST_SKEWNESS_SHARE
    )


def _has_little_flat_ground(fit: SpeckleFit, homogeneous: float) -> bool:
    # Smaller blocks were picked as the flattest ground, which is expected to be rare.
    is_bulk = fit.blocks.side >= SIDES[0]
    return fit.independent_samples < MIN_SAMPLES or (is_bulk and homogeneous < _MIN_HOMOGENEOUS)
