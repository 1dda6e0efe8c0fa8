"""The Gamma MAP filter (Lopes, Nezry, Touzi and Laur 1993), as Orfeo ToolBox computes it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..docstrings import documented
from ..engine.arrays import filter_array
from ..engine.kernel import Filter, Kernel
from ..maths.windows import clamped, window_statistics
from ..parameters import window_size
from ..survey.band_survey import Survey
from ..survey.scene_noise import SceneNoise


@dataclass(frozen=True)
class GammaMap(Filter):
    id = "gammamap"
    bias = "0.2 dB at one look and 0.1 dB at four"

    window: int = window_size()

    def prepare(self, survey: Survey, noise: SceneNoise) -> Kernel:
        apply = partial(_gamma_map, window=self.window, looks=noise.looks)
        return Kernel(apply, self.window // 2, uses_companion=True)


@documented(
    GammaMap,
    guide="A pre-filtered copy of the image, such as from `extremumreduction`. Only Ci is taken "
    "from it, so its bias does not reach the result.",
)
def gammamap(
    image: Any,
    window: int = GammaMap.window,
    looks: float | None = None,
    guide: Any = None,
    **options: Any,
) -> Any:
    """Despeckle with the Gamma MAP filter.

    It gives the most probable backscatter, if both the texture and the speckle follow Gamma
    distributions. Where a window's coefficient of variation Ci is at most pure speckle's, Cu =
    1/√looks, that is the window's mean. From √2·Cu the pixel is kept, so edges keep their speckle.
    The image's border is replicated. The result equals Orfeo ToolBox's.
    {bias}

    {parameters}

    References
    ----------
    Lopes, Nezry, Touzi and Laur 1993, "Structure detection and statistical adaptive speckle
    filtering in SAR images".

    Beaulieu 2001, "SAR image enhancement: combining image filtering and segmentation".

    Examples
    --------
    >>> speckled = core.simulate(np.ones((128, 128)), looks=4)
    >>> guide = core.extremumreduction(speckled)
    >>> filtered = core.gammamap(speckled, looks=4, guide=guide)
    >>> print(f"deviation {speckled.std():.1f} -> {filtered.std():.1f}, mean {filtered.mean():.1f}")
    deviation 0.5 -> 0.2, mean 1.0
    """
    return filter_array(GammaMap(window), image, looks, guide, **options)


def _gamma_map(
    tile: np.ndarray, guide: np.ndarray | None = None, *, window: int, looks: float
) -> np.ndarray:
    mean, variation = window_statistics(tile, window)
    if guide is not None:
        variation = np.where(np.isnan(guide), variation, window_statistics(guide, window)[1])
    is_kept = variation >= 2 / looks
    # The estimate is (b·m + √(b²m² + 4αL·m·I))/2α, with α = (1 + Cu²)/(Ci² - Cu²) and
    # b = α - L - 1. Divided through by α, it is h + √(h² + L·m·I/α) with h = b·m/2α, and becomes
    # the mean where Ci ≤ Cu. It is computed in place, so `mean` is overwritten.
    inverse_alpha = clamped(variation, 1 / looks, 2 / looks)
    inverse_alpha -= 1 / looks
    inverse_alpha *= looks / (looks + 1)
    half_b = inverse_alpha * np.float32(-(looks + 1) / 2)
    half_b += 0.5
    half_b *= mean
    mean *= inverse_alpha
    mean *= tile
    mean *= looks
    mean += half_b * half_b
    result = np.sqrt(mean, out=mean)
    result += half_b
    np.copyto(result, tile, where=is_kept)
    return result
