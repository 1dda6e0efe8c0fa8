"""The enhanced Lee and Frost filters (Lopes, Touzi and Nezry 1990)."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..docstrings import documented
from ..engine.arrays import filter_array
from ..engine.kernel import Filter, Kernel
from ..maths.windows import blend, window_statistics
from ..parameters import number, window_size
from ..survey.band_survey import Survey
from ..survey.scene_noise import SceneNoise
from .frost import MAX_FROST_WINDOW, decaying_mean

# Stands in for the infinite exponent from Cmax on: exp(-50) is nothing beside 1 in float32.
_MAX_EXPONENT = 50


def _damping() -> Any:
    """The parameter that both enhanced filters have. The default leaves the exponent unscaled."""
    return number(
        1.0,
        "Damping",
        "How quickly smoothing weakens as a window's variation exceeds the speckle's. A larger "
        "value keeps more detail, and more speckle.",
        minimum=0,
        maximum=100,
    )


@dataclass(frozen=True)
class EnhancedLee(Filter):
    id = "enhancedlee"
    takes_negatives = True

    window: int = window_size()
    damping: float = _damping()

    def prepare(self, survey: Survey, noise: SceneNoise) -> Kernel:
        apply = partial(_enhanced_lee, window=self.window, damping=self.damping, looks=noise.looks)
        return Kernel(apply, self.window // 2)


@documented(EnhancedLee)
def enhancedlee(
    image: Any,
    window: int = EnhancedLee.window,
    damping: float = EnhancedLee.damping,
    looks: float | None = None,
    **options: Any,
) -> Any:
    """Despeckle with the enhanced Lee filter.

    A window's coefficient of variation Ci is compared with pure speckle's, Cu = 1/√looks, and with
    Cmax = √(1 + 2/looks). Up to Cu the result is the window's mean m, and from Cmax it is the
    pixel's intensity I. Between them it is I + (m - I)·exp(-k), with k = damping·(Ci - Cu)/(Cmax -
    Ci). The image's border is replicated.

    {parameters}

    References
    ----------
    Lopes, Touzi and Nezry 1990, "Adaptive speckle filters and scene heterogeneity".

    Examples
    --------
    >>> speckled = core.simulate(np.ones((128, 128)), looks=4)
    >>> speckled[64, 64] = 100  # A point target keeps its value.
    >>> print(f"{core.enhancedlee(speckled, looks=4)[64, 64]:.1f}")
    100.0
    """
    return filter_array(EnhancedLee(window, damping), image, looks, **options)


def _heterogeneity(variation: np.ndarray, looks: float, damping: float) -> np.ndarray:
    """damping * (Ci - Cu)/(Cmax - Ci): 0 up to Cu, and very large from Cmax = √(1 + 2/L) on."""
    deviation = np.sqrt(variation)
    room = math.sqrt(1 + 2 / looks) - deviation
    excess = np.maximum(deviation - 1 / math.sqrt(looks), 0) * np.float32(damping)
    return np.where(room > 0, np.minimum(excess / room, _MAX_EXPONENT), np.float32(_MAX_EXPONENT))


def _enhanced_lee(tile: np.ndarray, window: int, damping: float, looks: float) -> np.ndarray:
    mean, variation = window_statistics(tile, window)
    return blend(tile, mean, np.exp(-_heterogeneity(variation, looks, damping)))


@dataclass(frozen=True)
class EnhancedFrost(Filter):
    id = "enhancedfrost"
    takes_negatives = True

    window: int = window_size(maximum=MAX_FROST_WINDOW)
    damping: float = _damping()

    def prepare(self, survey: Survey, noise: SceneNoise) -> Kernel:
        apply = partial(
            _enhanced_frost, window=self.window, damping=self.damping, looks=noise.looks
        )
        return Kernel(apply, self.window // 2)


@documented(EnhancedFrost)
def enhancedfrost(
    image: Any,
    window: int = EnhancedFrost.window,
    damping: float = EnhancedFrost.damping,
    looks: float | None = None,
    **options: Any,
) -> Any:
    """Despeckle with the enhanced Frost filter.

    The result is the window's mean intensity, weighted by exp(-k·distance), with k = damping·(Ci -
    Cu)/(Cmax - Ci). Ci is the window's coefficient of variation, Cu = 1/√looks and Cmax = √(1 +
    2/looks). Up to Cu it is the plain mean, and from Cmax the pixel is kept, which leaves a square
    of speckle around a strong target. The image's border is replicated.

    {parameters}

    References
    ----------
    Lopes, Touzi and Nezry 1990, "Adaptive speckle filters and scene heterogeneity".

    {example}
    """
    return filter_array(EnhancedFrost(window, damping), image, looks, **options)


def _enhanced_frost(tile: np.ndarray, window: int, damping: float, looks: float) -> np.ndarray:
    variation = window_statistics(tile, window)[1]
    return decaying_mean(tile, window, _heterogeneity(variation, looks, damping))
