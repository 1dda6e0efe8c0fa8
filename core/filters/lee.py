"""The Lee filter (Lee 1980) and the Kuan filter (Kuan et al. 1985), which differ in one weight.

Both are as Orfeo ToolBox computes them.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..docstrings import documented
from ..engine.arrays import filter_array
from ..engine.kernel import Filter, Kernel
from ..maths.windows import blend, kuan_estimate, signal_share, window_statistics
from ..parameters import window_size
from ..survey.band_survey import Survey
from ..survey.scene_noise import SceneNoise


@dataclass(frozen=True)
class Lee(Filter):
    """The filter's parameters, as fields. `prepare` turns them into a function of one tile."""

    id = "lee"
    takes_negatives = True

    window: int = window_size()

    def prepare(self, survey: Survey, noise: SceneNoise) -> Kernel:
        # The halo is how far beyond a pixel the function reads.
        return Kernel(partial(_lee, window=self.window, looks=noise.looks), self.window // 2)


@documented(Lee)
def lee(image: Any, window: int = Lee.window, looks: float | None = None, **options: Any) -> Any:
    """Despeckle with the Lee filter.

    Each intensity I moves towards its window's mean m, to m + w(I - m), with
    w = max(0, 1 - Cu²/Ci²). Ci² is the window's variance over m², and Cu² = 1/looks is that of
    pure speckle. So flat windows are averaged, while edges and targets are kept with their
    speckle. The image's border is replicated. The result equals Orfeo ToolBox's.

    {parameters}

    References
    ----------
    Lee 1980, "Digital image enhancement and noise filtering by use of local statistics".

    {example}
    """
    return filter_array(Lee(window), image, looks, **options)


def _lee(tile: np.ndarray, window: int, looks: float) -> np.ndarray:
    mean, variation = window_statistics(tile, window)
    return blend(mean, tile, signal_share(variation, 1 / looks))


@dataclass(frozen=True)
class Kuan(Filter):
    id = "kuan"
    takes_negatives = True

    window: int = window_size()

    def prepare(self, survey: Survey, noise: SceneNoise) -> Kernel:
        return Kernel(partial(_kuan, window=self.window, looks=noise.looks), self.window // 2)


@documented(Kuan)
def kuan(image: Any, window: int = Kuan.window, looks: float | None = None, **options: Any) -> Any:
    """Despeckle with the Kuan filter.

    Each intensity I moves towards its window's mean m, to m + w(I - m), with w = max(0, 1 -
    Cu²/Ci²)/(1 + Cu²). Ci² is the window's variance over m², and Cu² = 1/looks. This is the linear
    minimum mean square error estimate for multiplicative noise. It smooths more than `lee` at few
    looks, and dims bright targets. The image's border is replicated. The result equals Orfeo
    ToolBox's.

    {parameters}

    References
    ----------
    Kuan, Sawchuk, Strand and Chavel 1985, "Adaptive noise smoothing filter for images with
    signal-dependent noise".

    {example}
    """
    return filter_array(Kuan(window), image, looks, **options)


def _kuan(tile: np.ndarray, window: int, looks: float) -> np.ndarray:
    return kuan_estimate(tile, *window_statistics(tile, window), 1 / looks)
