"""The adaptive DCT filter (Ponomarenko, Lukin, Abramov and Egiazarian)."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..docstrings import documented
from ..engine.arrays import filter_array
from ..engine.kernel import Filter, Kernel
from ..maths.dct_basis import dct_matrix
from ..maths.products import warn_once_if_slow
from ..maths.sliding_dct import SlidingDct
from ..maths.windows import blend, middle, window_statistics
from ..noise import speckle
from ..noise.model import NoiseModel
from ..parameters import choice, flag, integer, number
from ..survey.band_survey import Survey
from ..survey.scene_noise import LOOKS_AND_CORRELATION, SceneNoise
from .amplitude import denoise_amplitude, frame_halo
from .median import window_median
from .point_targets import TargetDetector
from .refined_lee import refine

# The window in which the refined Lee filter is published (Lee 1981).
_EDGE_WINDOW = 7
# With PRESERVE_DETAIL, the result fades to the refined Lee filter's as a window's variance goes
# from the first to the second of these multiples of the noise's. A judgement: lower ones keep
# weaker edges, and let that filter's patchiness into flat ground.
_EDGE_CONTRAST = (2.5, 4.0)


@dataclass(frozen=True)
class Dct(Filter):
    id = "dct"
    needs = LOOKS_AND_CORRELATION

    method: str = choice(
        {"adaptive": "Adaptive", "conventional": "Conventional"},
        "Method",
        "Adaptive thresholds allow for the speckle's measured spectrum and for additive noise. "
        "Conventional ones assume uncorrelated speckle, and leave much of correlated speckle.",
    )
    # The defaults of β and the block's size are those of the paper's section 3.
    beta: float = number(
        2.6,
        "Threshold factor β",
        "Coefficients below this many standard deviations of the noise are removed. A larger "
        "factor smooths more, and loses faint texture.",
        minimum=0,
        maximum=20,
    )
    block: int = integer(
        8,
        "Block size",
        "Side of the overlapping blocks. Larger ones smooth flat ground more, and take longer.",
        minimum=4,
        maximum=32,
        advanced=True,
    )
    level: str = choice(
        {"mean": "Block mean", "median": "Block median"},
        "Local level",
        "What a block's threshold is proportional to. The median is several times slower.",
        advanced=True,
    )
    preserve_detail: bool = flag(
        False,
        "Preserve sharp edges and strong targets",
        "Keeps strong targets as they are, and uses the refined Lee filter on sharp edges.",
    )

    def prepare(self, survey: Survey, noise: SceneNoise) -> Kernel:
        warn_once_if_slow(survey.feedback)
        model = NoiseModel(noise.looks) if self.method == "conventional" else noise.model
        detector = None
        if self.preserve_detail:
            detector = TargetDetector.for_speckle(noise.looks, survey.level)
        halo = self.block - 1 + frame_halo(self.block)
        # Large blocks and the median need more memory for each pixel, so their tiles are smaller.
        tile_shape = (512, 768) if self.block <= 16 and self.level == "mean" else (256, 256)
        apply = partial(_dct, self, model, whitening_transform(model, self.block), detector)
        return Kernel(apply, halo, "symmetric", 1, tile_shape)


@documented(Dct)
def dct(
    image: Any,
    method: str = Dct.method,
    beta: float = Dct.beta,
    block: int = Dct.block,
    level: str = Dct.level,
    preserve_detail: bool = Dct.preserve_detail,
    looks: float | None = None,
    **options: Any,
) -> Any:
    """Despeckle with the adaptive DCT filter.

    Every overlapping block of the amplitude is transformed. Coefficient (p, q) is set to zero if
    it is below β·D(p, q)·σ, where σ is the noise's standard deviation at the block's level, and D
    is the noise's DCT spectrum, which is 1 for white speckle. The blocks are transformed back and
    averaged, and the result is scaled to the input's local mean intensity. The image's border is
    mirrored.

    It is fast, allows for correlated speckle, and keeps regular texture. It can ring beside strong
    targets unless `preserve_detail` is set.

    {parameters}

    References
    ----------
    Ponomarenko, Lukin, Abramov and Egiazarian, "Filtering of remote sensing images formed by
    synthetic aperture radar".

    {example}
    """
    return filter_array(Dct(method, beta, block, level, preserve_detail), image, looks, **options)


def whitening_transform(noise: NoiseModel, block: int) -> SlidingDct:
    """The DCT of every block, scaled so that each coefficient is as noisy as a pixel."""
    return SlidingDct(noise.coefficient_variance(dct_matrix(block)))


def threshold_blocks(
    settings: Dct, noise: NoiseModel, transform: SlidingDct, amplitude: np.ndarray
) -> np.ndarray:
    """The paper's filter, on amplitude without gaps. A halo of `block - 1` is cropped."""
    block = settings.block
    is_median = settings.level == "median"
    level = window_median(amplitude, block) if is_median else transform.means(amplitude)
    thresholds = np.sqrt(noise.amplitude_variance(level) * np.float32(settings.beta**2))[:, None]

    def rule(rows: slice, coefficients: np.ndarray) -> None:
        is_kept = np.abs(coefficients) >= thresholds[rows]
        # The DC coefficient is never thresholded.
        is_kept[0, :, 0] = True
        coefficients *= is_kept

    return middle(transform.shrink(rule, [amplitude]), len(level) - block + 1) / block**2


def _dct(
    settings: Dct,
    noise: NoiseModel,
    transform: SlidingDct,
    detector: TargetDetector | None,
    tile: np.ndarray,
) -> np.ndarray:
    def denoise(amplitude: np.ndarray) -> np.ndarray:
        estimate = threshold_blocks(settings, noise, transform, amplitude)
        return estimate if detector is None else _with_edges(estimate, amplitude, noise)

    return denoise_amplitude(tile, denoise, settings.block, detector)


def _with_edges(estimate: np.ndarray, amplitude: np.ndarray, noise: NoiseModel) -> np.ndarray:
    """The estimate, faded to the refined Lee filter's on sharp edges."""
    amplitude = np.ascontiguousarray(middle(amplitude, len(estimate) + _EDGE_WINDOW - 1))
    mean, variation = window_statistics(amplitude, _EDGE_WINDOW)
    contrast = variation * mean * mean / noise.amplitude_variance(mean)
    low, high = _EDGE_CONTRAST
    sharpness = np.clip((middle(contrast, len(estimate)) - low) / (high - low), 0, 1)
    edges = refine(amplitude, _EDGE_WINDOW, 1 / speckle.amplitude_variation(noise.looks))
    return np.where(
        sharpness > 0, blend(estimate, middle(edges, len(estimate)), sharpness), estimate
    )
