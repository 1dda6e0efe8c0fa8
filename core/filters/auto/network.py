"""The trained U-Nets, run by numpy. tools/training/model.py has the same layers in PyTorch."""

from __future__ import annotations

import math
from functools import cache
from pathlib import Path

import numpy as np

from ...errors import DespeckleError
from ...maths.convolution import Convolution, add_grown, shrink
from ...maths.scratch import scratch
from ...noise.model import NoiseModel

WEIGHTS = Path(__file__).with_name("weights")
# Tiles start and end on multiples of this, the side of a pixel at the coarsest level.
GRID = 8
_LEVELS = 3
# What it was trained for. The correlation is the intensity's, at a lag of one pixel.
MOST_LOOKS, MOST_CORRELATION = 70.0, 0.9


@cache
def load_weights(size: str = "large") -> dict[str, np.ndarray]:
    """The "small" network is the large one less three layers, taught by it."""
    try:
        with np.load(WEIGHTS / f"{size}.npz", allow_pickle=False) as arrays:
            return {key: arrays[key].astype(np.float32) for key in arrays}
    except Exception as error:
        raise DespeckleError(
            f"The learned filter's weights cannot be read ({error}). Install SAR Despeckle again, "
            "or set METHOD to Classical."
        ) from error


def weights_version(size: str = "large") -> str:
    return f"{size}-{load_weights(size)['version']:.0f}"


def description_of(noise: NoiseModel | None, transposed: bool = False) -> np.ndarray:
    """What a network is told. Told nothing, it goes by its own reading of the noise."""
    if noise is None:
        return np.zeros(4)
    lags = [max(each, 0) for each in (noise.correlation_x, noise.correlation_y)]
    return np.array([math.log(noise.looks), *(lags[::-1] if transposed else lags), 1])


class Network:
    """The layers for one kind of noise, which sets a gain and a bias for each channel."""

    def __init__(self, weights: dict[str, np.ndarray], description: np.ndarray) -> None:
        hidden = np.tanh(weights["noise.weight"] @ description + weights["noise.bias"])

        def layer(name: str, floor: str | None) -> Convolution:
            tuning = weights[f"{name}.tuning.weight"] @ hidden + weights[f"{name}.tuning.bias"]
            gain, bias = np.split(tuning, 2)
            kernel = weights[f"{name}.kernel"].transpose(2, 3, 1, 0)
            return Convolution(kernel * (1 + gain), bias, floor)

        def layers(way: str, level: int) -> list[Convolution]:
            count = sum(key.startswith(f"{way}.{level}.") and "kernel" in key for key in weights)
            return [layer(f"{way}.{level}.{index}", "input") for index in range(count)]

        self._head, self._tail = layer("head", "zero"), layer("tail", None)
        self._down = [layers("down", level) for level in range(_LEVELS)]
        self._up = [layers("up", level) for level in range(_LEVELS - 1)]
        self._shrink, self._grow = [], []
        for level in range(_LEVELS - 1):
            down, up = weights[f"shrink.{level}.weight"], weights[f"grow.{level}.weight"]
            self._shrink.append(down.transpose(2, 3, 1, 0).reshape(-1, len(down)).copy())
            self._grow.append(up.transpose(2, 0, 3, 1).reshape(2, len(up), -1).copy())
        self._width = len(weights["head.kernel"])

    @property
    def reach(self) -> int:
        """The rim, in pixels, that a tile loses."""
        rim = 1 + len(self._down[0])
        for layers in self._down[1:]:
            rim = -(-rim // 2) + len(layers)
        for layers in reversed(self._up):
            rim = 2 * rim + len(layers)
        return 2 * (rim + 1)

    def __call__(self, planes: list[np.ndarray]) -> list[np.ndarray]:
        """Two planes from the input's, less `reach`."""
        folded = _folded(planes)
        height, width = folded.shape[:2]
        # Each level has one array, changed in place, whose outer `rim` rows hold nothing.
        levels = [scratch("level 0", (height, width, self._width))]
        self._head(folded, levels[0][1:-1])
        rim = _refine(levels[0], self._down[0], 1)
        for matrix, layers in zip(self._shrink, self._down[1:]):
            height, width, rim = height // 2, width // 2, -(-rim // 2)
            levels.append(scratch(f"level {len(levels)}", (height, width, matrix.shape[1])))
            shrink(levels[-2][2 * rim : -2 * rim], matrix, levels[-1][rim:-rim])
            rim = _refine(levels[-1], layers, rim)
        for level in reversed(range(_LEVELS - 1)):
            coarse, rim = levels[level + 1][rim:-rim], 2 * rim
            add_grown(coarse, self._grow[level], levels[level][rim:-rim])
            rim = _refine(levels[level], self._up[level], rim)
        shape = len(folded) - 2 * (rim + 1), folded.shape[1], 8
        result = self._tail(levels[0][rim:-rim], scratch("folded", shape))
        return _unfolded(result, rim + 1)


def _refine(features: np.ndarray, layers: list[Convolution], rim: int) -> int:
    for layer in layers:
        layer(features[rim:-rim], features[rim + 1 : -rim - 1])
        rim += 1
    return rim


def _folded(planes: list[np.ndarray]) -> np.ndarray:
    """2×2 pixels of each plane as channels. Pairs of pixels move as one item, which is faster."""
    height, width = planes[0].shape
    folded = scratch("folded", (height // 2, width // 2, 4 * len(planes)))
    pairs = folded.view(np.int64)
    for index, plane in enumerate(planes):
        for row in range(2):
            pairs[:, :, 2 * index + row] = plane.view(np.int64)[row::2]
    return folded


def _unfolded(folded: np.ndarray, rim: int) -> list[np.ndarray]:
    """The inverse of `_folded`, less `rim` folded columns on either side."""
    pairs = folded.view(np.int64)[:, rim:-rim]
    height, width, count = pairs.shape
    planes = [np.empty((2 * height, 2 * width), np.float32) for _ in range(count // 2)]
    for index, plane in enumerate(planes):
        for row in range(2):
            plane.view(np.int64)[row::2] = pairs[:, :, 2 * index + row]
    return planes
