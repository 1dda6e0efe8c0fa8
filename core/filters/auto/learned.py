"""The learned method: a network's estimate, guarded, and given the power of its input."""

from __future__ import annotations

import math

import numpy as np

from ...engine.kernel import Kernel
from ...maths.windows import cropped, middle, split_gaps
from ...noise import speckle
from ...noise.model import NoiseModel
from ...noise.segmentation import mean_correlation
from ...reading.scales import to_amplitude
from . import guards, power, repeats
from .network import GRID, Network, description_of, load_weights, weights_version
from .prediction import BASE_REACH, View, is_transposed

_BEST_TURNS = (0, 7)


def learned_kernel(noise: NoiseModel, is_best: bool = False, told: bool = True) -> Kernel:
    """Unless it is `told` the noise, the network goes by its own reading of it."""
    passes = [
        (
            Network(load_weights(), description_of(noise if told else None, is_transposed(turn))),
            turn,
        )
        for turn in (_BEST_TURNS if is_best else (0,))
    ]
    reach = passes[0][0].reach + BASE_REACH + power.TARGET_REACH
    halo = _on_grid(reach) + power.BALANCE_REACH
    facts: dict[str, float | str] = {"WEIGHTS": weights_version()}
    apply = _Learned(passes, noise, is_best)
    if is_best:
        return Kernel(apply, halo + repeats.REACH, "nodata", repeats.GRID, (768, 768), facts=facts)
    return Kernel(apply, halo, "nodata", GRID, (768, 1024), facts=facts)


def _on_grid(reach: int) -> int:
    return -(-reach // GRID) * GRID


class _Learned:
    def __init__(self, passes: list[tuple[Network, int]], noise: NoiseModel, is_best: bool) -> None:
        self._passes, self._noise, self._is_best = passes, noise, is_best
        self._log_amplitude_mean = math.log(speckle.amplitude_mean(noise.looks))
        self._spread = math.sqrt(mean_correlation(noise.autocorrelation, 3) / noise.looks)

    def __call__(self, tile: np.ndarray) -> np.ndarray:
        view = View(to_amplitude(tile))
        estimate = view.estimate(*self._passes[0])
        for network, turn in self._passes[1:]:
            estimate += view.estimate(network, turn)
        estimate /= len(self._passes)
        if self._is_best:
            amplitude, base = (
                middle(each, len(estimate)) for each in (to_amplitude(tile), view.base)
            )
            estimate = repeats.with_repeats(estimate, amplitude, base, self._noise)
        log_level = 2 * (view.log_base - np.float32(self._log_amplitude_mean))
        del view

        tile = cropped(tile, _on_grid((len(tile) - len(estimate)) // 2))
        result = np.square(middle(estimate, len(tile)))
        intensity, valid = split_gaps(tile)
        if valid is not None:
            result *= valid
        power.restore_targets(result, intensity, log_level)
        factor = power.balance(result, intensity)
        factor *= guards.without_false_spots(result, valid, self._spread)
        return guards.within_range(factor, tile)
