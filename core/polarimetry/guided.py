"""An average of matrices among pixels whose guides are alike."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np


def reach(steps: Sequence[int]) -> int:
    return sum(steps) + max(steps)


def guided_average(
    planes: np.ndarray, guides: np.ndarray, included: np.ndarray, steps: Sequence[int]
) -> np.ndarray:
    """Mix each pixel with its eight neighbours at each of the `steps` in turn.

    Two pixels mix by exp(−d), d being the squared distance between their guides, and not at all
    unless both are `included`. What one gives the other gets, so every plane keeps its sum.
    """
    shape = planes.shape
    guides, included = guides.reshape(len(guides), -1), included.ravel()
    mixes = {step: _Mix(guides, included, step, shape[-1]) for step in set(steps)}
    result = np.empty(shape, np.float32)
    for plane, out in zip(planes, result):
        flat = plane.ravel()
        for step in steps:
            flat = mixes[step](flat)
        out[:] = flat.reshape(out.shape)
    return result


class _Mix:
    """One step's weights, on the flattened tile. What wraps around stays within the halo."""

    def __init__(self, guides: np.ndarray, included: np.ndarray, step: int, pitch: int) -> None:
        shifts = [step * each for each in (1, pitch - 1, pitch, pitch + 1)]
        self._weights = {shift: _likeness(guides, included, shift) for shift in shifts}
        total = 1 + self._sums(included.size)
        # Metropolis's rule: the largest symmetric weights that cannot sum to more than one.
        for shift, weight in self._weights.items():
            weight /= np.maximum(total[:-shift], total[shift:])
        self._own = 1 - self._sums(included.size)

    def _sums(self, size: int) -> np.ndarray:
        total = np.zeros(size, np.float32)
        for shift, weight in self._weights.items():
            total[:-shift] += weight
            total[shift:] += weight
        return total

    def __call__(self, flat: np.ndarray) -> np.ndarray:
        result = flat * self._own
        for shift, weight in self._weights.items():
            result[:-shift] += weight * flat[shift:]
            result[shift:] += weight * flat[:-shift]
        return np.asarray(result)


def _likeness(guides: np.ndarray, included: np.ndarray, shift: int) -> np.ndarray:
    exponent = np.zeros(included.size - shift, np.float32)
    for guide in guides:
        difference = guide[shift:] - guide[:-shift]
        difference *= difference
        exponent -= difference
    weight = np.exp(exponent, out=exponent)
    weight *= included[shift:] & included[:-shift] & (weight > 1e-6)
    return np.asarray(weight)
