"""Shrink the DCT of blocks of several sizes, and trust each where it leaves the least noise."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..noise.model import NoiseModel, dct_matrix
from ..sliding_dct import SlidingDct
from ..windows import middle

GRID = 8
# Each size's block, step and say in its stage. The halo is each stage's largest block.
_PILOT_SIZES = ((4, 2, 2.0), (8, 2, 2.0), (16, 4, 1.3))
_WIENER_SIZES = ((8, 2, 1.0), (32, 8, 1.0))
REACH = _PILOT_SIZES[-1][0] + _WIENER_SIZES[-1][0]
_THRESHOLD = 2.8
_WIDEN = 0.13
# Amplitudes are near 1, so this only guards against dividing by zero.
_LEAST_LEVEL = np.float32(1e-8)


def cautious_spectrum(noise: NoiseModel, block: int) -> np.ndarray:
    """Each DCT coefficient's noise variance over a pixel's, with the spectrum's flanks raised.

    Terrain correction stretches speckle differently on each slope. What the scene-wide model
    misses would pass for signal and show as ripples, most of all in large blocks.
    """
    spectrum = noise.coefficient_variance(dct_matrix(block))
    power = 1 - _WIDEN * math.log2(block / 4)
    return np.asarray(spectrum.max() * (spectrum / spectrum.max()) ** power, np.float32, "F")


@dataclass(frozen=True)
class _Size:
    transform: SlidingDct
    say: float


class MultiscaleDenoiser:
    """Hard thresholds give a pilot, and the pilot gives each coefficient's Wiener gain."""

    def __init__(self, noise: NoiseModel, strength: float) -> None:
        self._noise, self._strength = noise, strength
        self._pilot_sizes, self._wiener_sizes = (
            [
                _Size(SlidingDct(cautious_spectrum(noise, block), step, sharpness=1), say)
                for block, step, say in sizes
            ]
            for sizes in (_PILOT_SIZES, _WIENER_SIZES)
        )

    def __call__(self, amplitude: np.ndarray, share: np.ndarray | None = None) -> np.ndarray:
        """The estimate, less `REACH`. `share` of the model's variance is left in each pixel."""
        pilot = self._stage(self._pilot_sizes, [amplitude], share)
        return self._stage(self._wiener_sizes, [amplitude, pilot], share)

    def _stage(
        self, sizes: list[_Size], tiles: list[np.ndarray], share: np.ndarray | None
    ) -> np.ndarray:
        total = np.zeros_like(middle(tiles[-1], len(tiles[-1]) - 2 * sizes[-1].transform.block))
        weights = np.zeros_like(total)
        for size in sizes:
            block, step = size.transform.block, size.transform.step
            height = len(total) + 2 * block
            centres = (slice(block // 2, None, step),) * 2
            shares = None if share is None else middle(share, height)[centres]
            estimate, weight = size.transform.average(
                partial(self._shrink, size, shares), [middle(tile, height) for tile in tiles]
            )
            weight = np.sqrt(middle(weight, len(total))) * np.float32(size.say)
            total += weight * middle(estimate, len(total))
            weights += weight
        return total / weights

    def _shrink(
        self,
        size: _Size,
        share: np.ndarray | None,
        rows: slice,
        means: np.ndarray,
        coefficients: np.ndarray,
        pilot: np.ndarray | None = None,
    ) -> np.ndarray:
        level = np.maximum(means, _LEAST_LEVEL)
        noise = self._noise.amplitude_variance(level) * np.float32(self._strength)
        if share is not None:
            noise *= share[rows, : level.shape[1]]
        if pilot is None:
            gain = np.abs(coefficients)
            np.copyto(gain, gain > _THRESHOLD * np.sqrt(noise)[:, None])
        else:
            gain = np.square(pilot, out=pilot)
            gain /= gain + noise[:, None]
        gain[0, :, 0] = 1
        coefficients *= gain
        if pilot is not None:
            gain *= gain
        spectrum = size.transform.spectrum
        noise_left = (spectrum.T[:, None, None, :] @ gain).sum(axis=(0, 2))
        weight = np.float32(spectrum.size) / (noise_left * level)
        # Dark blocks count for more, so that a bright field's noise stays out of the water.
        return np.asarray(weight * weight / level)
