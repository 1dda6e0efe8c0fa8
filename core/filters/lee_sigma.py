"""The improved sigma filter (Lee, Wen, Ainsworth, Chen and Chen 2009)."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..docstrings import documented
from ..engine.arrays import filter_array
from ..engine.kernel import Filter, Kernel
from ..maths.scipy_modules import optimize, special
from ..maths.windows import (
    Shifts,
    kuan_estimate,
    offsets,
    split_gaps,
    statistics_of_sums,
    window_reduce,
    window_statistics,
    window_sum,
)
from ..parameters import integer, number, window_size
from ..survey.band_survey import Survey
from ..survey.scene_noise import SceneNoise

# A target window holds a point target if its centre and at least `_CLUSTER` pixels in all are above
# the paper's percentile of the scene. Five are a majority of 3×3; SNAP asks for six. In both, the
# count does not grow with the window.
_BRIGHT_PERCENTILE = 98
_CLUSTER = 5


@dataclass(frozen=True)
class LeeSigma(Filter):
    id = "leesigma"
    bias = "up to 0.1 dB at one look, and less at four"

    # The defaults are SNAP's.
    window: int = window_size(maximum=31)
    sigma: float = number(
        0.9,
        "Sigma",
        "The share of pure speckle that the sigma range holds, as in SNAP. Only pixels within "
        "that range are averaged. A larger share smooths more, and keeps less faint detail.",
        minimum=0.5,
        maximum=0.95,
        advanced=True,
    )
    target_window: int = integer(
        3,
        "Target window size",
        "Side of the window in which point targets are sought, and whose estimate centres the "
        "sigma range, as in SNAP. The larger one smooths flat ground more, and keeps looser "
        "clusters of bright pixels, with some bright speckle among them.",
        minimum=3,
        maximum=5,
        odd=True,
        advanced=True,
    )

    def prepare(self, survey: Survey, noise: SceneNoise) -> Kernel:
        looks, bright = noise.looks, bright_level(survey.values)
        limits = sigma_range(looks, self.sigma)
        apply = partial(_lee_sigma, settings=self, looks=looks, limits=limits, bright=bright)
        facts = dict(zip(("RANGE_LOW", "RANGE_HIGH", "REVISED_DEVIATION"), limits))
        # A pixel is a target if any target window that holds it is one, so two radii are needed.
        return Kernel(apply, max(self.window // 2, self.target_window - 1), facts={**facts})


@documented(LeeSigma)
def leesigma(
    image: Any,
    window: int = LeeSigma.window,
    looks: float | None = None,
    sigma: float = LeeSigma.sigma,
    target_window: int = LeeSigma.target_window,
    **options: Any,
) -> Any:
    """Despeckle with the improved sigma filter, SNAP's Lee Sigma.

    Kuan's estimate from the target window gives a first value. The sigma range around it holds the
    share `sigma` of pure speckle. The result is Kuan's estimate from those pixels of the window
    that lie within the range. Clusters of five or more pixels above the scene's 98th percentile
    are kept as point targets. The image's border is replicated.

    It keeps edges and lines, and smooths correlated speckle little.
    {bias}

    {parameters}

    References
    ----------
    Lee, Wen, Ainsworth, Chen and Chen 2009, "Improved sigma filter for speckle filtering of SAR
    imagery".

    Examples
    --------
    >>> speckled = core.simulate(np.ones((128, 128)), looks=4, correlation=0)
    >>> for sigma in (0.5, 0.9):
    ...     print(f"deviation {core.leesigma(speckled, looks=4, sigma=sigma).std():.1f}")
    deviation 0.2
    deviation 0.1
    """
    return filter_array(LeeSigma(window, sigma, target_window), image, looks, **options)


def sigma_range(looks: float, sigma: float = LeeSigma.sigma) -> tuple[float, float, float]:
    """The paper's I1, I2 and revised deviation, solved for any looks where it has tables.

    The range from I1 to I2 holds the share `sigma` of unit-mean Gamma speckle, and the speckle
    within it still has a mean of 1. The unknown is the share of speckle that lies below I1.
    """

    def limits(below: float) -> np.ndarray:
        return np.asarray(special.gammaincinv(looks, [below, below + sigma]))

    def moment(below: float, order: int) -> float:
        """The speckle's moment within the range, over that of all speckle."""
        low, high = special.gammainc(looks + order, limits(below))
        return float(high - low) / sigma

    below = optimize.brentq(lambda share: moment(share, 1) - 1, 1e-9, 1 - sigma - 1e-9)
    low, high = limits(below) / looks
    return float(low), float(high), math.sqrt((1 + 1 / looks) * moment(below, 2) - 1)


def bright_level(values: np.ndarray) -> float:
    """The intensity above which a pixel may belong to a point target."""
    return float(np.percentile(values, _BRIGHT_PERCENTILE)) if values.size else math.inf


def bright_clusters(
    tile: np.ndarray, bright: float, window: int = LeeSigma.target_window
) -> np.ndarray:
    """Mark the point targets, which are not filtered."""
    is_bright = tile > bright
    centres = is_bright & (window_sum(is_bright.astype(np.uint8), window) >= _CLUSTER)
    return np.asarray(is_bright & window_reduce(centres, window, window, np.logical_or))


class SigmaRange:
    """Each pixel's sigma range: `limits` times `prior`, Kuan's estimate from its target window.

    Arrays are flattened, as `at` gives them.
    """

    def __init__(
        self,
        tile: np.ndarray,
        at: Shifts,
        looks: float,
        limits: tuple[float, float, float],
        window: int = LeeSigma.target_window,
    ) -> None:
        self._tile, self._at = tile, at
        self.prior = at(kuan_estimate(tile, *window_statistics(tile, window), 1 / looks))
        self._low, self._high = (self.prior * np.float32(limit) for limit in limits[:2])

    def holds(self, offset: tuple[int, int]) -> np.ndarray:
        """Whether the neighbour at `offset` lies within each pixel's range."""
        neighbour = self._at(self._tile, *offset)
        return np.asarray((neighbour >= self._low) & (neighbour <= self._high))


def _lee_sigma(
    tile: np.ndarray,
    settings: LeeSigma,
    looks: float,
    limits: tuple[float, float, float],
    bright: float,
) -> np.ndarray:
    at = Shifts(tile, settings.window // 2)
    in_range = SigmaRange(tile, at, looks, limits, settings.target_window)
    prior, values = in_range.prior, split_gaps(tile)[0]
    total, squares, count = (np.zeros_like(prior) for _ in range(3))
    for offset in offsets(settings.window // 2):
        selected = in_range.holds(offset).astype(np.float32)
        count += selected
        selected *= at(values, *offset)
        total += selected
        selected *= selected
        squares += selected
    estimate = kuan_estimate(at(tile), *statistics_of_sums(total, squares, count), limits[2] ** 2)
    filtered = at.as_tile(np.where(count > 0, estimate, prior))
    return np.where(bright_clusters(tile, bright, settings.target_window), tile, filtered)
