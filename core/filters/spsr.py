"""Structure-preserving speckle reduction: two-stage non-local means (Yang and Clausi)."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..docstrings import documented
from ..engine.arrays import filter_array
from ..engine.kernel import Filter, Kernel
from ..maths.nonlocal_means import NonLocalMeans
from ..maths.products import warn_once_if_slow
from ..maths.windows import TINY, cropped, middle, window_mean
from ..noise import speckle
from ..noise.model import NoiseModel
from ..parameters import integer, number
from ..simulation.speckling import flat_speckle
from ..survey.band_survey import Survey
from ..survey.scene_noise import LOOKS_AND_CORRELATION, SceneNoise
from .point_targets import HALO, TargetDetector

# h² over the variance of the speckle's logarithm. One stage has the paper's value. For the first
# of two the paper has 0.15, which misses its own Table I at 20 looks; `tools/papers` repeats that
# table with these values, and with the default sizes of the patch and the search window.
_ONE_STAGE, _FIRST_OF_TWO = 0.5, 0.3
# Side of the simulated flat field on which the bias is measured. The sample's own mean logarithm
# is subtracted, so a small one serves; a larger one would delay the start of each run.
_CALIBRATION_SIDE = 160
# While patches are compared, a strong target is replaced by the mean of this window. A judgement:
# it must reach beyond the target, and a larger one mixes in other ground.
_STAND_IN_WINDOW = 9
# Zero and below have no logarithm. They are replaced by the level that this share of speckle
# exceeds, relative to the local mean magnitude: dark, but not an outlier in every patch near it.
_DARK_EXCEEDED, _DARK_WINDOW = 0.999, 5
_TARGET_HALO = HALO + _STAND_IN_WINDOW // 2


@dataclass(frozen=True)
class Spsr(Filter):
    id = "spsr"
    needs = LOOKS_AND_CORRELATION

    stages: int = integer(
        2,
        "Stages",
        "With 2, patches are compared on a first result. That smooths more and keeps edges better, "
        "and takes twice as long.",
        minimum=1,
        maximum=2,
    )
    patch: int = integer(
        7,
        "Patch size",
        "Side of the patches that are compared. Larger ones are matched more reliably through "
        "speckle, but find fewer matches for small features.",
        minimum=3,
        maximum=21,
        odd=True,
        advanced=True,
    )
    search: int = integer(
        21,
        "Search window",
        "Side of the area searched for similar patches. A larger one smooths flat ground more. "
        "The time grows with its square.",
        minimum=3,
        maximum=51,
        odd=True,
        advanced=True,
    )
    smoothing: float | None = number(
        None,
        "Smoothing of the first stage",
        "The paper's h², over the variance of the speckle's logarithm. A larger value smooths "
        f"more. If not set, it is {_ONE_STAGE} for one stage and {_FIRST_OF_TWO} for two.",
        minimum=0.01,
        maximum=100,
        advanced=True,
    )
    second_smoothing: float = number(
        0.15,
        "Smoothing of the second stage",
        "The paper's h², over the variance of the speckle's logarithm. A larger value smooths "
        "more.",
        minimum=0.01,
        maximum=100,
        advanced=True,
    )

    def prepare(self, survey: Survey, noise: SceneNoise) -> Kernel:
        warn_once_if_slow(survey.feedback)
        first = self.smoothing or (_ONE_STAGE if self.stages == 1 else _FIRST_OF_TWO)
        correlation = noise.model.correlation(0)
        # Correlated speckle makes a patch distance vary this much more than white speckle does.
        unit = speckle.log_variance(noise.looks) * math.sqrt((correlation**2).sum())
        stages = [
            NonLocalMeans(self.patch, self.search, first * unit, correlation),
            NonLocalMeans(self.patch, self.search, self.second_smoothing * unit),
        ][: self.stages]
        detector = TargetDetector.for_speckle(noise.looks, survey.level)
        dark = speckle.exceeded(noise.looks, _DARK_EXCEEDED)
        bias = 0.0 if survey.speckled is False else _log_bias(stages, noise.model)
        apply = partial(_spsr, stages, bias, dark, detector)
        halo = sum(stage.halo for stage in stages) + _TARGET_HALO
        return Kernel(apply, halo, "symmetric", tile_shape=(256, 512), facts={"SMOOTHING": first})


@documented(Spsr)
def spsr(
    image: Any,
    stages: int = Spsr.stages,
    patch: int = Spsr.patch,
    search: int = Spsr.search,
    smoothing: float | None = None,
    second_smoothing: float = Spsr.second_smoothing,
    looks: float | None = None,
    **options: Any,
) -> Any:
    """Despeckle with structure-preserving speckle reduction (SPSR), a non-local means.

    Each pixel's log intensity becomes a mean over the search window, weighted by exp(-d/h²), where
    d is the mean squared difference of the two pixels' patches. A second stage measures d on the
    first stage's result, and averages the original again. The bias of the logarithm is then
    removed. The speckle's correlation is allowed for, strong targets keep their values, and the
    image's border is mirrored.

    It gives very smooth fields and keeps long edges. It is slow, and erases weak features that
    resemble nothing nearby.

    {parameters}

    References
    ----------
    Yang and Clausi, "Structure-preserving speckle reduction of SAR images using nonlocal means
    filters".

    Buades, Coll and Morel 2005, "A review of image denoising algorithms, with a new one".

    {example}
    """
    method = Spsr(stages, patch, search, smoothing, second_smoothing)
    return filter_array(method, image, looks, **options)


def _log_bias(stages: list[NonLocalMeans], noise: NoiseModel) -> float:
    """What to subtract from the averaged logarithm, so that a flat field keeps its mean.

    It is the mean of the speckle's logarithm, ψ(L) - ln L, plus the mean intensity that residual
    speckle adds when the logarithm is undone. That part is measured on simulated speckle.
    """
    halo = sum(stage.halo for stage in stages)
    logs = np.log(np.maximum(flat_speckle(noise, _CALIBRATION_SIDE), TINY))
    with np.errstate(all="ignore"):
        power = np.exp(_averaged(stages, np.pad(logs, halo, "wrap"))).mean()
    return speckle.log_mean(noise.looks) + math.log(power) - float(logs.mean())


def _averaged(stages: list[NonLocalMeans], logs: np.ndarray) -> np.ndarray:
    """Each stage averages the original, and compares patches of the previous stage's result."""
    guide = logs
    for stage in stages:
        guide = stage(logs, guide)
        logs = cropped(logs, stage.halo)
    return guide


def _spsr(
    stages: list[NonLocalMeans],
    bias: float,
    dark: float,
    detector: TargetDetector,
    tile: np.ndarray,
) -> np.ndarray:
    positive = np.where(tile <= 0, window_mean(np.abs(tile), _DARK_WINDOW) * np.float32(dark), tile)
    logs = np.log(np.maximum(positive, TINY))
    # No patch nearby resembles a target's, so it would be averaged away.
    is_target = detector.find(tile)
    if is_target.any():
        around = window_mean(np.where(is_target, np.float32("nan"), logs), _STAND_IN_WINDOW)
        np.copyto(logs, around, where=is_target)
    result = np.exp(_averaged(stages, cropped(logs, _TARGET_HALO)) - np.float32(bias))
    return np.where(middle(is_target, len(result)), middle(tile, len(result)), result)
