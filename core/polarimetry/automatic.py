"""The automatic method: an average of the raw matrices, guided by despeckled projections.

For any vector p, pᴴ·M·p is an ordinary intensity, which the single-band filter can despeckle
(Denis, Dalsasso and Tupin 2024). Matrices solved from such projections need not be semi-definite,
so the projections only decide which pixels are averaged.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..engine.kernel import Kernel
from ..filters.auto.method import Auto
from ..filters.point_targets import HALO, TargetDetector
from ..maths.products import warn_once_if_slow
from ..maths.windows import TINY, cropped, middle
from ..survey.scene_noise import LOOKS_AND_CORRELATION
from . import guided, matrices
from .survey import MatrixSurvey

# The steps and the tolerance are judgements, which `tools/python -m measure matrices` scores.
# Distances in pixels at which neighbours are mixed, in turn. Longer ones smooth large fields more
# and widen the halo. The short ones at the end even out the pattern that the long ones leave.
_STEPS = (1, 3, 6, 11, 5, 2, 1)
# At L looks, a difference of _TOLERANCE·L^-_TOLERANCE_EXPONENT in the guides' logarithms cuts a
# weight to 1/e. That is 1.1 dB at one look. More smooths more, and blurs weak edges. It falls with
# the looks, as the guides' own error does.
_TOLERANCE = 0.25
_TOLERANCE_EXPONENT = 0.15
# Larger tiles spend less time on the wide halo, but each holds some 30 planes in memory.
_TILE_SHAPE = (512, 768)

_PHASE_120 = np.exp(2j * np.pi / 3)
# Weights of the principal channels, by matrix size: each channel alone, then three mixtures 120°
# apart, which respond to a correlation of any phase. Each costs one run of the single-band filter.
_PROJECTIONS = {
    2: [[1, 0], [0, 1], [1, 1], [1, _PHASE_120], [1, 1 / _PHASE_120]],
    3: [*np.eye(3), [1, 1, 1], [1, _PHASE_120, _PHASE_120], [1, 1 / _PHASE_120, 1]],
}


def automatic_kernel(survey: MatrixSurvey) -> Kernel:
    warn_once_if_slow(survey.feedback)
    channel, size = survey.strongest, matrices.size_of(survey.pixels)
    noise = channel.noise(LOOKS_AND_CORRELATION)
    single = Auto().kernel(noise.model, channel.level, not noise.is_uncertain)
    mixtures = np.array(_PROJECTIONS[size])
    apply = _Automatic(
        single,
        survey.projections(mixtures / np.linalg.norm(mixtures, axis=1, keepdims=True)),
        TargetDetector.for_speckle(noise.looks, channel.level),
        _TOLERANCE * noise.looks**-_TOLERANCE_EXPONENT,
    )
    halo = single.halo + -(-guided.halo(_STEPS) // single.grid) * single.grid
    return Kernel(apply, halo, single.border, single.grid, _TILE_SHAPE, facts=single.facts)


@dataclass(frozen=True, eq=False)
class _Automatic:
    single: Kernel
    projections: np.ndarray
    detector: TargetDetector
    tolerance: float

    def __call__(self, tile: np.ndarray) -> np.ndarray:
        halo = self.single.halo
        guides, is_target = self._guides(tile), self._targets(tile)
        elements = tile[:, halo:-halo, halo:-halo].copy()
        missing = np.isnan(elements[0])
        if missing.any():
            for planes in (elements, guides):
                np.copyto(planes, 0, where=missing)
        return guided.guided_average(elements, guides, ~(missing | is_target), _STEPS)

    def _guides(self, tile: np.ndarray) -> np.ndarray:
        """Planes whose squared distance between two pixels sets their weight.

        The last is the logarithm of the despeckled projections' mean: the brightness. The others
        are the projections' logarithms less their own mean: the polarimetric signature.
        """
        count = len(self.projections)
        height, width = np.subtract(tile.shape[1:], 2 * self.single.halo)
        guides = np.empty((count + 1, height, width), np.float32)
        for guide, weights in zip(guides, self.projections):
            guide[:] = middle(self.single.apply(matrices.combine(weights[None], tile)[0]), height)
        np.fmax(guides[:-1], TINY, out=guides[:-1])
        guides[-1] = guides[:-1].mean(axis=0)
        np.log(guides, out=guides)
        guides[:-1] -= guides[:-1].mean(axis=0)
        guides[:-1] /= math.sqrt(count)
        guides /= self.tolerance
        return guides

    def _targets(self, tile: np.ndarray) -> np.ndarray:
        """Point targets, which are kept: bright in the span, or in the equalised channels."""
        halo = self.single.halo - HALO
        near = tile[:, halo:-halo, halo:-halo]
        balanced = self.projections[: matrices.size_of(tile)].mean(axis=0, keepdims=True)
        powers = matrices.span(near), matrices.combine(balanced, near)[0]
        return cropped(np.logical_or(*map(self.detector.find, powers)), HALO)
