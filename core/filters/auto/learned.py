"""The learned method: a network's estimate, guarded, and given the power of its input."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ...engine.kernel import Kernel
from ...maths.windows import cropped, middle, split_gaps
from ...noise import speckle
from ...noise.model import NoiseModel
from ...noise.segmentation import mean_correlation
from ...reading.scales import to_amplitude
from . import guards, power
from .network import GRID, Network, description_of, load_weights, weights_version
from .prediction import BASE_REACH, View, is_transposed


def learned_kernel(noise: NoiseModel, turns: Sequence[int] = (0,), told: bool = True) -> Kernel:
    """Unless it is `told` the noise, the network goes by its own reading of it."""
    passes = [
        (
            Network(load_weights(), description_of(noise if told else None, is_transposed(turn))),
            turn,
        )
        for turn in turns
    ]
    reach = passes[0][0].reach + BASE_REACH + power.TARGET_REACH
    halo = _on_grid(reach) + power.BALANCE_REACH
    facts: dict[str, float | str] = {"WEIGHTS": weights_version()}
    return Kernel(_Learned(passes, noise), halo, "nodata", GRID, (768, 1024), facts=facts)


def _on_grid(reach: int) -> int:
    return -(-reach // GRID) * GRID


class _Learned:
    def __init__(self, passes: list[tuple[Network, int]], noise: NoiseModel) -> None:
        self._passes = passes
        self._log_amplitude_mean = math.log(speckle.amplitude_mean(noise.looks))
        self._spread = math.sqrt(mean_correlation(noise.autocorrelation, 3) / noise.looks)

    def __call__(self, tile: np.ndarray) -> np.ndarray:
        view = View(to_amplitude(tile))
        estimate = view.estimate(*self._passes[0])
        for network, turn in self._passes[1:]:
            estimate += view.estimate(network, turn)
        estimate /= len(self._passes)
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
