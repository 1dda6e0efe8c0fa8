"""The three-class filter (Mori, Yokoyama and Yamamoto)."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..docstrings import documented
from ..engine.adapting import zoned_kernel
from ..engine.arrays import filter_array
from ..engine.kernel import Filter, Kernel
from ..engine.plan import Plan
from ..engine.pool import map_tiles
from ..errors import EstimationError, NoiseWarning, ParameterError
from ..feedback import Feedback
from ..maths.windows import cropped, kuan_estimate, middle, window_mean, window_statistics
from ..noise import speckle
from ..parameters import choice, number, window_size
from ..reading.geometry import Window
from ..reading.scales import to_amplitude
from ..survey.band_survey import Survey
from ..survey.scene_noise import NO_NOISE, NoiseNeeds, SceneNoise
from ..survey.thresholds import ThresholdEstimator

# The values of the raster of classes.
HOMOGENEOUS, HETEROGENEOUS, STRUCTURE = 1, 2, 3


@dataclass(frozen=True)
class ThreeClass(Filter):
    id = "threeclass"
    takes_negatives = True

    window: int = window_size(ThresholdEstimator.window, maximum=31)
    thresholds: str = choice(
        {"measured": "Measured on the image", "theoretical": "Theoretical, from the looks"},
        "Thresholds",
        "Where the two thresholds come from, unless they are given. Measured ones are the mean "
        "and the 95th percentile of the coefficient of variation on flat ground. Theoretical "
        "ones are that of pure speckle, and √2 times it.",
    )
    c_n: float | None = number(
        None,
        "Lower threshold",
        "Windows whose amplitude has a coefficient of variation up to this are averaged. A "
        "higher one smooths more.",
        minimum=0.001,
        maximum=10,
        advanced=True,
    )
    c_max: float | None = number(
        None,
        "Upper threshold",
        "Above this coefficient of variation of the amplitude, the pixel is kept. A higher one "
        "keeps fewer edges and targets.",
        minimum=0.001,
        maximum=10,
        advanced=True,
    )

    def noise_needs(self) -> NoiseNeeds:
        return self.needs if self.c_n is None or self.c_max is None else NO_NOISE

    def prepare(self, survey: Survey, noise: SceneNoise) -> Kernel:
        c_n, c_max = self.c_n, self.c_max
        if c_n is None or c_max is None:
            lower, upper = self._derived(survey, noise.looks)
            c_n = c_n or lower
            # If only the lower threshold is given, the upper keeps its ratio to it.
            c_max = c_max or c_n * upper / lower
        if c_max < c_n:
            text = "{C_MAX} ({upper:.3g}) must not be below {C_N} ({lower:.3g})."
            raise ParameterError(text, upper=c_max, lower=c_n)
        apply = partial(self._kernel_function(), window=self.window, c_n=c_n, c_max=c_max)
        return Kernel(apply, self.window // 2, facts={"C_N": c_n, "C_MAX": c_max})

    def _kernel_function(self) -> Callable[..., np.ndarray]:
        return _three_class

    def _derived(self, survey: Survey, looks: float) -> tuple[float, float]:
        if self.thresholds == "measured":
            try:
                measured = ThresholdEstimator(self.window).estimate(survey)
                return measured.c_n, measured.c_max
            except EstimationError:
                survey.feedback.warn(
                    NoiseWarning,
                    "There is too little flat ground to measure the thresholds, so the "
                    "theoretical ones are used.",
                    "set {C_N} and {C_MAX} to use others",
                )
        # The paper's equation 6, for amplitude.
        deviation = math.sqrt(speckle.amplitude_variation(looks))
        return deviation, math.sqrt(2) * deviation


@documented(ThreeClass)
def threeclass(
    image: Any,
    window: int = ThreeClass.window,
    thresholds: str = ThreeClass.thresholds,
    c_n: float | None = None,
    c_max: float | None = None,
    looks: float | None = None,
    **options: Any,
) -> Any:
    """Despeckle with the three-class filter, whose thresholds are measured on the image.

    Windows are classed by the coefficient of variation of their amplitude, whatever the image's
    scale. Up to `c_n` a window is homogeneous and gives its mean intensity. Up to `c_max` it is
    heterogeneous and gives Kuan's estimate. Above that it holds an edge or a target, and the pixel
    is kept. The image's border is replicated. `estimate_thresholds` measures the thresholds on an
    area of your choice.

    {parameters}

    References
    ----------
    Mori, Yokoyama and Yamamoto, "Speckle filtering for JERS-1/SAR/imagery".

    Examples
    --------
    >>> speckled = core.simulate(np.ones((128, 128)), looks=4)
    >>> filtered = core.threeclass(speckled, c_n=0.3, c_max=0.4)
    >>> print(f"deviation {speckled.std():.1f} -> {filtered.std():.1f}, mean {filtered.mean():.1f}")
    deviation 0.5 -> 0.2, mean 1.0
    """
    return filter_array(ThreeClass(window, thresholds, c_n, c_max), image, looks, **options)


class _Classifier(ThreeClass):
    """Gives each pixel's class in place of its filtered value, with the same thresholds."""

    def _kernel_function(self) -> Callable[..., np.ndarray]:
        return _classes


def class_tiles(
    method: ThreeClass, plan: Plan, threads: int | None, feedback: Feedback, area: Window | None
) -> Iterator[tuple[Window, list[np.ndarray]]]:
    """Each pixel's class under this filter's `plan`; NaN for no-data and unfiltered bands."""
    band = plan.bands[0]
    if plan.survey is None or plan.noise is None:
        return ((each, [np.full(each.shape, np.nan, np.float32)]) for each in band.tiles(area=area))
    noise = plan.noise
    kernel = zoned_kernel(_Classifier(**dataclasses.asdict(method)), plan.survey, noise)

    def classify(window: Window) -> list[np.ndarray]:
        outer = window.grown(kernel.halo)
        tile = band.read(outer) + (noise.floor.at(outer) if noise.floor else 0)
        with np.errstate(all="ignore"):
            classes = middle(kernel.run(outer, [tile]), window.shape[0])
        # Where zones meet, their classes are blended, so round. Adding 0 × tile carries NaN over.
        return [np.rint(classes) + 0 * cropped(tile, kernel.halo)]

    return map_tiles(classify, band.tiles(area=area), threads, feedback)


def _classes(tile: np.ndarray, window: int, c_n: float, c_max: float) -> np.ndarray:
    variation = window_statistics(to_amplitude(tile), window)[1]
    return np.asarray(HOMOGENEOUS + 0 * tile + (variation > c_n**2) + (variation > c_max**2))


def _three_class(tile: np.ndarray, window: int, c_n: float, c_max: float) -> np.ndarray:
    variation = window_statistics(to_amplitude(tile), window)[1]
    # The amplitude sets the weights, but intensity is averaged, which keeps the backscatter.
    estimate = kuan_estimate(tile, window_mean(tile, window), variation, c_n**2)
    return np.where(variation > c_max**2, tile, estimate)
