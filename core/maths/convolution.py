"""A convolutional network's layers, on float32 arrays with the axes (row, column, channel).

An image streams through them a band of rows at a time. So they need little memory whatever its
height, and their products are set up once.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.lib.stride_tricks import as_strided

from .blas import largest_product
from .products import MatrixProduct, aligned

# Winograd's F(4, 3) down the columns: six products give four rows, where twelve would be needed.
STRIP, _TAPS = 4, 3
_SPAN = STRIP + _TAPS - 1
# With infinity, these are the points that the polynomials are evaluated at. They round least.
_POINTS = np.array([0, 0.5**0.5, -(0.5**0.5), 2**0.5, -(2**0.5)])
# The processor multiplies this many values at once.
_LANES = 16
# Rows kept from earlier bands. The finest skip connection waits longest: 22 rows.
_MOST_DELAY = 32


def _evaluation(terms: int) -> np.ndarray:
    return np.vstack([np.vander(_POINTS, terms, increasing=True), np.eye(terms)[-1]])


_OF_KERNEL = _evaluation(_TAPS)
_OF_INPUT = np.linalg.inv(_evaluation(_SPAN)).T.astype(np.float32, order="C")
# The last column adds the bias.
_TO_OUTPUT = np.vstack([_evaluation(STRIP), np.ones(STRIP)]).T.astype(np.float32, order="C")


class Convolution:
    """A 3×3 `kernel`, with the axes (row, column, input, output).

    The `activation` "relu" is max(0, kernel * x), and "residual" adds x to that.
    """

    def __init__(self, kernel: np.ndarray, activation: str | None = None) -> None:
        self.outputs, self.activation = kernel.shape[3], activation
        # With few channels, a row of the product gives two pixels, to fill the lanes.
        self.pixels = 2 if min(kernel.shape[2:]) < _LANES else 1
        identity = np.zeros(kernel.shape)
        if activation == "residual":
            identity[1, 1] = np.eye(self.outputs)
        self.matrices, self.identity = self._transformed(kernel), self._transformed(identity)

    def _transformed(self, kernel: np.ndarray) -> np.ndarray:
        inputs, outputs = kernel.shape[2:]
        matrices = np.zeros((_SPAN, self.pixels + _TAPS - 1, inputs, self.pixels, outputs))
        for pixel in range(self.pixels):
            matrices[:, pixel : pixel + _TAPS, :, pixel] = np.tensordot(_OF_KERNEL, kernel, 1)
        return matrices.reshape(_SPAN, 1, -1, self.pixels * outputs).astype(np.float32)


class RowBuffer:
    """The rows that a layer last gave. They `lag` so many behind those that it was fed."""

    def __init__(self, height: int, width: int, channels: int, lag: int = 0) -> None:
        self._rows = aligned((_MOST_DELAY + height, width, channels))
        self.new, self.lag, self._kept = self._rows[_MOST_DELAY:], lag, 0

    def since(self, delay: int) -> np.ndarray:
        """The new rows, with the `delay` rows before them."""
        self._kept = max(self._kept, delay)
        return self._rows[_MOST_DELAY - delay :]

    def delayed(self, delay: int) -> np.ndarray:
        return self.since(delay)[: len(self.new)]

    def clear(self) -> None:
        self.since(self._kept).fill(0)

    def move_on(self) -> None:
        if self._kept:
            self.since(self._kept)[: self._kept] = self._rows[-self._kept :]


# Top, left, bottom and right.
Edges = tuple[int, int, int, int]
# A layer's result, and the steps that fill it.
_Layer = tuple[RowBuffer, list[Callable[[], object]]]


class Stream:
    """Add layers and `tune` them. Then fill `source.new` and call, for each band from the top."""

    def __init__(self, height: int, width: int, channels: int) -> None:
        self._layers: list[_Layer] = []
        # Each convolution's matrices and its row of biases, as the products read them.
        self._tuned: dict[Convolution, tuple[np.ndarray, np.ndarray]] = {}
        self._bands_fed = 0
        self._inside: Edges | None = None
        self.source, _ = self._add_layer(height, width, channels, 0)

    def tune(self, layer: Convolution, gain: np.ndarray, bias: np.ndarray) -> None:
        """Set the gain and the bias of each of a convolution's outputs."""
        matrices, biases = self._tuned[layer]
        np.multiply(layer.matrices, np.tile(gain, layer.pixels), out=matrices)
        matrices += layer.identity
        biases.reshape(-1, layer.outputs)[:] = bias

    def restart(self, inside: Edges | None = None) -> None:
        """For another image. Rows left from the last would change the rounding.

        If the image covers only the pixels `inside`, every layer is zero beyond those. Their edges
        must lie on whole pixels of the coarsest layer.
        """
        self._bands_fed = 0
        self._inside = inside
        for result, _ in self._layers:
            result.clear()

    def __call__(self) -> None:
        self._bands_fed += 1
        for result, steps in self._layers:
            # A layer's first 2 × lag rows would depend on rows above the image.
            if self._bands_fed * len(result.new) > 2 * result.lag:
                self._fill(result, steps)
        for result, _ in self._layers:
            result.move_on()

    def _fill(self, result: RowBuffer, steps: list[Callable[[], object]]) -> None:
        rows = result.new
        top, left, bottom, right = 0, 0, len(rows), rows.shape[1]
        if self._inside is not None:
            coarseness = len(self.source.new) // len(rows)
            top, left, bottom, right = (edge // coarseness for edge in self._inside)
            first_row = (self._bands_fed - 1) * len(rows) - result.lag
            top = max(top - first_row, 0)
            bottom = max(bottom - first_row, 0)
        if top < min(bottom, len(rows)):
            for step in steps:
                step()
        if self._inside is not None:
            rows[:top] = rows[bottom:] = rows[:, :left] = rows[:, right:] = 0

    def convolved(self, features: RowBuffer, layer: Convolution) -> RowBuffer:
        """The first and last columns mean nothing."""
        (height, width, inputs), outputs = features.new.shape, layer.outputs
        result, steps = self._add_layer(height, width, outputs, features.lag + 1)
        matrices = aligned(layer.matrices.shape)
        phases = -(-(layer.pixels + _TAPS - 1) // layer.pixels)
        step, strips = phases * layer.pixels, height // STRIP
        # Strips side by side make longer products, of which there are fewer.
        while strips > 1 and strips * width // step * matrices[0].size > largest_product():
            strips //= 2
        runs = -(-strips * width // step)
        spread = aligned((_SPAN, (runs * step + _LANES) * inputs))
        # The output for a run's first pixel belongs one pixel on, and must stay on a cache line.
        lead = -(-outputs // _LANES) * _LANES
        mixed = aligned((_SPAN + 1, lead + (runs * step + _LANES) * outputs))
        self._tuned[layer] = matrices, mixed[-1, lead - outputs :]
        along_rows = MatrixProduct(
            _runs(spread, phases, runs, layer.pixels * inputs, matrices.shape[2]),
            matrices,
            _runs(mixed[:-1, lead:], phases, runs, layer.pixels * outputs, matrices.shape[3]),
        )
        zeros = np.zeros((width, outputs), np.float32)
        for top in range(0, height, strips * STRIP):
            rows = features.since(_TAPS - 1)[top : top + strips * STRIP + _TAPS - 1]
            out = result.new[top : top + strips * STRIP]
            shape, strides = (strips, _SPAN, width * inputs), rows.strides[0]
            steps += [
                MatrixProduct(
                    _OF_INPUT,
                    as_strided(rows, shape, (STRIP * strides, strides, 4)),
                    _by_strip(spread, strips, width * inputs),
                ),
                along_rows,
                MatrixProduct(
                    _TO_OUTPUT,
                    _by_strip(mixed[:, lead - outputs :], strips, width * outputs),
                    out.reshape(strips, STRIP, -1),
                ),
            ]
            if layer.activation is not None:
                activation = rows[1:-1] if layer.activation == "residual" else zeros
                steps.append(partial(np.maximum, out, activation, out=out))
        return result

    def shrunk(self, features: RowBuffer, matrix: np.ndarray) -> RowBuffer:
        """Each 2×2 cell as one pixel. `matrix` is (row, column, input) × output."""
        (height, width, channels), delay = features.new.shape, features.lag % 2
        result, steps = self._add_layer(
            height // 2, width // 2, matrix.shape[1], (features.lag + delay) // 2
        )
        cells = features.delayed(delay).reshape(height // 2, 2, width // 2, -1).swapaxes(1, 2)
        gathered = aligned(cells.shape)
        steps += [
            partial(np.copyto, gathered, cells),
            MatrixProduct(
                gathered.reshape(-1, 4 * channels),
                aligned(matrix.shape, matrix),
                result.new.reshape(-1, matrix.shape[1]),
            ),
        ]
        return result

    def grown(self, features: RowBuffer, matrix: np.ndarray, skipped: RowBuffer) -> RowBuffer:
        """`skipped` plus a 2×2 cell for each pixel. `matrix` is row × input × (column, output)."""
        height, width, channels = skipped.new.shape
        result, steps = self._add_layer(height, width, channels, 2 * features.lag)
        cells = result.new.reshape(len(features.new), 2, features.new.shape[1], -1)
        earlier = skipped.delayed(result.lag - skipped.lag)
        steps += [
            MatrixProduct(features.new[:, None], aligned(matrix.shape, matrix), cells),
            partial(np.add, result.new, earlier, out=result.new),
        ]
        return result

    def _add_layer(self, height: int, width: int, channels: int, lag: int) -> _Layer:
        self._layers.append((RowBuffer(height, width, channels, lag), []))
        return self._layers[-1]


def _runs(lines: np.ndarray, phases: int, runs: int, shift: int, length: int) -> np.ndarray:
    """A run starts every `shift` values. Those of one phase do not overlap: they are a matrix."""
    strides = lines.strides[0], 4 * shift, 4 * phases * shift, 4
    return np.asarray(as_strided(lines, (len(lines), phases, runs, length), strides))


def _by_strip(lines: np.ndarray, strips: int, length: int) -> np.ndarray:
    return lines[:, : strips * length].reshape(len(lines), strips, length).swapaxes(0, 1)
