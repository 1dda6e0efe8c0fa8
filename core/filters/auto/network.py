"""The trained U-Nets, run by numpy. tools/training/model.py has the same layers in PyTorch."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, reduce
from pathlib import Path

import numpy as np

from ...errors import DespeckleError
from ...maths.convolution import STRIP, Convolution, RowBuffer, Stream
from ...maths.reuse import reused
from ...messages import Message
from ...noise.model import NoiseModel
from ...reading.geometry import Window

WEIGHTS = Path(__file__).with_name("weights")
# Tiles start and end on multiples of this, the side of a pixel at the coarsest level.
GRID = 8
_LEVELS = 3
# Rows that go through the layers at once: one Winograd strip at the coarsest level.
_BAND = GRID * STRIP
# What they were trained for, with a margin: they saw 1 to 64 looks. Given 0.4 looks, a network
# raises single-look power by 0.25 dB. The correlation is the intensity's, at a lag of one pixel.
LEAST_LOOKS, MOST_LOOKS, MOST_CORRELATION = 0.75, 70.0, 0.9


@cache
def load_weights(name: str) -> dict[str, np.ndarray]:
    """Of the "large" network, the "small" one that it taught, or the one for a time "series"."""
    try:
        with np.load(WEIGHTS / f"{name}.npz", allow_pickle=False) as arrays:
            return {key: arrays[key].astype(np.float32) for key in arrays}
    except Exception as error:
        raise DespeckleError(
            Message(
                "The learned filter's weights cannot be read ({error}).",
                "install SAR Despeckle again",
                "set {METHOD} to Classical",
                error=error,
            )
        ) from error


def weights_version(name: str) -> str:
    return f"{name}-{load_weights(name)['version']:.0f}"


def beyond_training(noise: NoiseModel, level: float, strength: float = 1) -> str:
    """What the networks were not trained for in this noise, if anything, at a typical `level`."""
    if noise.looks < LEAST_LOOKS:
        return "less than one look"
    if noise.looks / min(strength, 1) > MOST_LOOKS:
        return "so little speckle"
    if max(noise.correlation_x, noise.correlation_y) > MOST_CORRELATION:
        return "an image upsampled so far"
    # They never saw additive noise. It may be up to a third of all the noise.
    typical = np.sqrt([level])
    speckle_alone = NoiseModel(noise.looks).amplitude_variance(typical)
    is_additive = noise.amplitude_variance(typical) > 1.5 * speckle_alone
    return "strong additive noise" if is_additive else ""


def description_of(noise: NoiseModel | None, transposed: bool = False) -> np.ndarray:
    """The noise parameters that a network is given. With none, it reads the noise itself."""
    if noise is None:
        return np.zeros(4)
    lags = [max(each, 0) for each in (noise.correlation_x, noise.correlation_y)]
    return np.array([math.log(noise.looks), *(lags[::-1] if transposed else lags), 1])


@dataclass(frozen=True, eq=False)
class Network:
    """The weights of that `name`. The noise's `description` sets each channel's gain and bias."""

    name: str
    description: np.ndarray

    @property
    def halo(self) -> int:
        """The pixels that a tile loses all round."""
        return _layers(self.name).halo

    def __call__(
        self,
        planes: Sequence[np.ndarray],
        answers: Sequence[np.ndarray],
        maps: Sequence[np.ndarray] = (),
        scene: Window | None = None,
    ) -> None:
        """Fill the `answers`, which lack `halo` all round, from the `planes`. All may be views.

        `maps` are inputs that vary slowly, and have one value for each 2×2 pixels. If the `scene`
        is given among the planes' pixels, on multiples of `GRID`, the layers stop at its edge, as
        they do at that of a training example. That saves the work beyond it.
        """
        fed = [*_folded(planes), *maps]
        given = _folded(answers)
        layers = _layers(self.name)
        # From here on, rows and columns are those of the folded planes.
        halo = self.halo // 2
        height, width = fed[0].shape
        left, right, inside = 0, width, None
        if scene is not None:
            # One pixel of the coarsest level is kept on each side, to hold the zeros.
            left = max(scene.left - GRID, 0) // 2
            right = min((scene.right + GRID) // 2, width)
            columns = max(scene.left, 0) // 2 - left, scene.right // 2 - left
            inside = scene.top // 2, columns[0], scene.bottom // 2, columns[1]
            for each in answers:
                each.fill(0)
        first, end = max(left, halo), min(right, width - halo)

        stream, last = reused(_Layers.stream, layers, right - left, len(fed))
        layers.tune(stream, self.description)
        stream.restart(inside)
        for top in range(0, height, _BAND // 2):
            for channel, plane in enumerate(fed):
                rows = plane[top : top + _BAND // 2, left:right]
                stream.source.new[: len(rows), :, channel] = rows
            stream()
            # The first band's first row is `halo` above the planes, and those of answers `halo` in.
            start = top - 2 * halo
            result = last.new[max(-start, 0) :, first - left : end - left]
            for channel, plane in enumerate(given):
                rows = plane[max(start, 0) : max(start + _BAND // 2, 0), first - halo : end - halo]
                rows[:] = result[: len(rows), :, channel]


def _folded(planes: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Each plane as four views, one for each corner of 2×2 pixels."""
    return [plane[row::2, column::2] for plane in planes for row, column in np.ndindex(2, 2)]


@cache
def _layers(name: str) -> _Layers:
    return _Layers(load_weights(name))


class _Layers:
    """A U-Net's weights, laid out for the matrix products."""

    def __init__(self, weights: dict[str, np.ndarray]) -> None:
        self._weights = weights
        self._named: dict[str, Convolution] = {}

        def layer(name: str, activation: str | None) -> Convolution:
            kernel = weights[f"{name}.kernel"].transpose(2, 3, 1, 0)
            return self._named.setdefault(name, Convolution(kernel, activation))

        def layers(way: str, level: int) -> list[Convolution]:
            count = sum(key.startswith(f"{way}.{level}.") and "kernel" in key for key in weights)
            return [layer(f"{way}.{level}.{index}", "residual") for index in range(count)]

        self._head, self._tail = layer("head", "relu"), layer("tail", None)
        self._down = [layers("down", level) for level in range(_LEVELS)]
        self._up = [layers("up", level) for level in range(_LEVELS - 1)]
        self._shrink, self._grow = [], []
        for level in range(_LEVELS - 1):
            down, up = weights[f"shrink.{level}.weight"], weights[f"grow.{level}.weight"]
            self._shrink.append(down.transpose(2, 3, 1, 0).reshape(-1, len(down)).copy())
            self._grow.append(up.transpose(2, 0, 3, 1).reshape(2, len(up), -1).copy())

    @property
    def halo(self) -> int:
        halo = 1 + len(self._down[0])
        for layers in self._down[1:]:
            halo = -(-halo // 2) + len(layers)
        for layers in reversed(self._up):
            halo = 2 * halo + len(layers)
        return 2 * (halo + 1)

    def tune(self, stream: Stream, description: np.ndarray) -> None:
        def linear(name: str, values: np.ndarray) -> np.ndarray:
            weight, bias = (self._weights[f"{name}.{part}"] for part in ("weight", "bias"))
            return np.asarray((weight * values).sum(axis=1) + bias, np.float32)

        hidden = np.tanh(linear("noise", description))
        for name, layer in self._named.items():
            gain, bias = linear(f"{name}.tuning", hidden).reshape(2, -1)
            stream.tune(layer, 1 + gain, bias)

    def stream(self, width: int, channels: int) -> tuple[Stream, RowBuffer]:
        """The layers for an image of folded pixels, and the last one's result."""
        stream = Stream(_BAND // 2, width, channels)
        features, skipped = stream.convolved(stream.source, self._head), []
        for level, layers in enumerate(self._down):
            if level:
                skipped.append(features)
                features = stream.shrunk(features, self._shrink[level - 1])
            features = reduce(stream.convolved, layers, features)
        for level in reversed(range(_LEVELS - 1)):
            features = stream.grown(features, self._grow[level], skipped[level])
            features = reduce(stream.convolved, self._up[level], features)
        return stream, stream.convolved(features, self._tail)
