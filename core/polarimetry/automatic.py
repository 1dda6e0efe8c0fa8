"""The automatic method: an average of the raw matrices, guided by despeckled projections.

For any vector p, pᴴ·M·p is an ordinary intensity, which the single-band filter can despeckle
(Denis, Dalsasso and Tupin 2024). Matrices solved from such projections need not be semi-definite,
so the projections only decide which pixels are averaged.
"""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..engine.kernel import Kernel
from ..filters.auto.method import Auto
from ..filters.auto.network import beyond_training
from ..filters.point_targets import HALO, TargetDetector
from ..maths.products import warn_once_if_slow
from ..maths.windows import TINY, cropped, middle
from ..survey.scene_noise import LOOKS_AND_CORRELATION
from . import matrices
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
# 32 kB a plane, so that all planes of a piece stay in a core's cache.
_PIXELS_AT_ONCE = 1 << 13
# Added to each pixel's own weight, so that one with no similar neighbour keeps its value. It is the
# weight of a neighbour two tolerances away, exp(−4). More keeps more detail, and more speckle.
_MIN_SELF_WEIGHT = np.float32(0.02)
# Smaller weights become zero, so that a bright target does not leak into dark ground, and no slow
# denormal numbers arise.
_MIN_WEIGHT = np.float32(1e-5)


def automatic_kernel(survey: MatrixSurvey) -> Kernel:
    warn_once_if_slow(survey.feedback)
    channel, size = survey.strongest, matrices.size_of(survey.pixels)
    noise = channel.noise(LOOKS_AND_CORRELATION)
    obstacle = beyond_training(noise.model, channel.level)
    if obstacle:
        survey.feedback.info(
            f"The classical method is used: the learned one was not trained for {obstacle}."
        )
    single = Auto().kernel(noise.model, channel.level, not noise.is_uncertain)
    mixtures = np.array(_PROJECTIONS[size])
    apply = _Automatic(
        single,
        survey.projections(mixtures / np.linalg.norm(mixtures, axis=1, keepdims=True)),
        TargetDetector.for_speckle(noise.looks, channel.level),
        _TOLERANCE * noise.looks**-_TOLERANCE_EXPONENT,
    )
    halo = single.halo + -(-guided_halo(_STEPS) // single.grid) * single.grid
    facts = {**noise.record, **single.facts, "GUIDE_METHOD": "classical" if obstacle else "learned"}
    return Kernel(apply, halo, single.border, single.grid, _TILE_SHAPE, facts=facts)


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
        return guided_average(elements, guides, ~(missing | is_target), _STEPS)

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


def guided_halo(steps: Sequence[int]) -> int:
    """The sum of the steps, and more, since normalising a weight looks one step further."""
    return max(sum(steps[index:]) + step for index, step in enumerate(steps))


def guided_average(
    planes: np.ndarray, guides: np.ndarray, included: np.ndarray, steps: Sequence[int]
) -> np.ndarray:
    """Mix each pixel with its eight neighbours at each of the `steps` in turn.

    Two pixels mix by exp(−d), d being the squared distance between their guides, and not at all
    unless both are `included`. The weights are symmetric, so every plane keeps its sum.
    `planes` must be finite, and is overwritten. It works on the flattened tile, and what wraps
    around the sides stays within `guided_halo` of them.
    """
    flat, guides = planes.reshape(len(planes), -1), guides.reshape(len(guides), -1)
    pitch = planes.shape[-1]
    for step in steps:
        shifts = [step * each for each in (1, pitch - 1, pitch, pitch + 1)]
        weights = {shift: _similarity(guides, included.ravel(), shift) for shift in shifts}
        _mix(flat, weights, _normalise(weights))
    return flat.reshape(planes.shape)


def _pieces(start: int, stop: int) -> Iterator[tuple[int, int]]:
    return ((at, min(at + _PIXELS_AT_ONCE, stop)) for at in range(start, stop, _PIXELS_AT_ONCE))


def _similarity(guides: np.ndarray, included: np.ndarray, shift: int) -> np.ndarray:
    """The weight between each pixel and the one that is `shift` after it."""
    distance = np.empty(included.size - shift, np.float32)
    for start, stop in _pieces(0, len(distance)):
        difference = guides[:, start + shift : stop + shift] - guides[:, start:stop]
        np.einsum("kn,kn->n", difference, difference, out=distance[start:stop])
    mixes = (distance < -np.log(_MIN_WEIGHT)) & included[shift:] & included[:-shift]
    distance *= mixes
    weight = np.exp(np.negative(distance, out=distance), out=distance)
    weight *= mixes
    return np.asarray(weight)


def _normalise(weights: dict[int, np.ndarray]) -> np.ndarray:
    """Scale the weights in place, and return what is left for each pixel's own value.

    A pixel's own weight is that of its most similar neighbour. Dividing by the larger of two
    pixels' totals (Metropolis's rule) keeps their weight symmetric, and each one's sum below 1.
    """
    total = (
        _over_neighbours(weights, np.add) + _over_neighbours(weights, np.maximum) + _MIN_SELF_WEIGHT
    )
    for shift, weight in weights.items():
        weight /= np.maximum(total[:-shift], total[shift:])
    return np.asarray(1 - _over_neighbours(weights, np.add))


def _over_neighbours(weights: dict[int, np.ndarray], combine: np.ufunc) -> np.ndarray:
    shift, weight = next(iter(weights.items()))
    result = np.zeros(len(weight) + shift, np.float32)
    for shift, weight in weights.items():
        for side in (result[:-shift], result[shift:]):
            combine(side, weight, out=side)
    return result


def _mix(planes: np.ndarray, weights: dict[int, np.ndarray], own: np.ndarray) -> None:
    """Apply the weights in place. A piece is written back once no later piece needs to read it."""
    longest = max(weights)
    waiting: deque[tuple[slice, np.ndarray]] = deque()
    for start, stop in _pieces(longest, len(own) - longest):
        total = planes[:, start:stop] * own[start:stop]
        part = np.empty_like(total)
        for shift, weight in weights.items():
            before, after = slice(start - shift, stop - shift), slice(start + shift, stop + shift)
            total += np.multiply(planes[:, after], weight[start:stop], out=part)
            total += np.multiply(planes[:, before], weight[before], out=part)
        waiting.append((slice(start, stop), total))
        while waiting and waiting[0][0].stop <= stop - longest:
            place, done = waiting.popleft()
            planes[:, place] = done
    for place, done in waiting:
        planes[:, place] = done
