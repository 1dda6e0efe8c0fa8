"""The automatic method: the single-band filter finds which pixels are alike."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..engine.kernel import Kernel
from ..filters.amplitude.targets import TargetDetector
from ..filters.auto.method import Auto
from ..maths.windows import cropped, middle
from . import guided, matrices
from .survey import MatrixSurvey

_STEPS = (8, 4, 2, 1)
_W = np.exp(2j * np.pi / 3)
_FRAMES = {
    2: np.array([[1, 0], [0.577, 0.816], [0.577, 0.816 * _W], [0.577, 0.816 / _W]]),
    3: np.vstack(
        [np.eye(3), np.array([[1, 1, 1], [1, _W, _W], [1, 1 / _W, 1], [1, 1, 1 / _W]]) / 3**0.5]
    ),
}


def automatic_kernel(survey: MatrixSurvey) -> Kernel:
    channel, vectors = survey.strongest, survey.principal_vectors
    single = Auto().kernel(channel.noise, channel.level)
    weights = matrices.projections(_FRAMES[len(vectors)] @ vectors)
    detector = TargetDetector.for_speckle(channel.noise.looks, channel.level)
    margin = -(-guided.reach(_STEPS) // single.grid) * single.grid
    apply = _Automatic(single, weights, detector, margin)
    return Kernel(apply, single.halo + margin, single.border, single.grid, (512, 512))


@dataclass(frozen=True, eq=False)
class _Automatic:
    single: Kernel
    weights: np.ndarray
    detector: TargetDetector
    margin: int

    def __call__(self, tile: np.ndarray) -> np.ndarray:
        height = tile.shape[1] - 2 * self.single.halo
        raw = matrices.combine(self.weights, tile)
        clean = np.stack([middle(self.single.apply(each), height) for each in raw])
        guides = np.nan_to_num(np.log(np.maximum(clean, 1e-6))) / np.float32(0.3 * len(raw) ** 0.5)
        tile = np.stack([cropped(each, self.single.halo) for each in tile])
        included = (tile[0] == tile[0]) & ~middle(self.detector.find(raw.mean(axis=0)), height)
        return guided.guided_average(np.nan_to_num(tile), guides, included, _STEPS)
