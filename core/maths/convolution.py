"""A convolutional network's layers, on float32 arrays with the axes (row, column, channel).

Each works through a few rows at a time in small buffers, which stay in cache.
"""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import as_strided

from .products import Product

# Winograd's F(4, 3) down the columns: six products give four rows, where twelve would be needed.
_ROWS, _TAPS = 4, 3
_SPAN = _ROWS + _TAPS - 1
# With infinity, these are the points that the polynomials are evaluated at. They round least.
_POINTS = np.array([0, 0.5**0.5, -(0.5**0.5), 2**0.5, -(2**0.5)])


def _evaluation(terms: int) -> np.ndarray:
    return np.vstack([np.vander(_POINTS, terms, increasing=True), np.eye(terms)[-1]])


_OF_KERNEL = _evaluation(_TAPS)
_OF_INPUT = np.linalg.inv(_evaluation(_SPAN)).T.astype(np.float32, order="C")
# The last column adds the bias.
_TO_OUTPUT = np.vstack([_evaluation(_ROWS), np.ones(_ROWS)]).T.astype(np.float32, order="C")


class Convolution:
    """A 3×3 `kernel`, with the axes (row, column, input, output), and a bias.

    The result is then raised to a `floor`: "zero" is ReLU, and "input" is x + ReLU(kernel * x).
    """

    def __init__(self, kernel: np.ndarray, bias: np.ndarray, floor: str | None = None) -> None:
        kernel = kernel.astype(np.float64)
        if floor == "input":
            kernel[1, 1] += np.eye(len(bias))
        matrices = np.einsum("sr,rcio->scio", _OF_KERNEL, kernel).reshape(_SPAN, 1, -1, len(bias))
        self._matrices = matrices.astype(np.float32, order="C")
        self._bias, self._floor = bias, floor

    def __call__(self, features: np.ndarray, out: np.ndarray) -> np.ndarray:
        """Fill `out`, which has two rows fewer and may be `features[1:-1]`.

        Its first and last columns mean nothing.
        """
        (height, width, outputs), inputs = out.shape, features.shape[2]
        padded = -(-(width - 2) // _TAPS) * _TAPS + 2
        strip = np.zeros((_SPAN, width, inputs), np.float32)
        spread = np.zeros((_SPAN, padded * inputs), np.float32)
        mixed = np.zeros((_SPAN + 1, padded * outputs), np.float32)
        mixed[-1] = np.tile(self._bias, padded)
        result = np.empty((_ROWS, width, outputs), np.float32)
        products = (
            Product(_OF_INPUT, strip.reshape(_SPAN, -1), spread[:, : width * inputs]),
            Product(
                _phases(spread, inputs, _TAPS),
                self._matrices,
                _phases(mixed[:-1, outputs:], outputs, 1),
            ),
            Product(_TO_OUTPUT, mixed[:, : width * outputs], result.reshape(_ROWS, -1)),
        )
        floor = strip[1:-1] if self._floor == "input" else np.zeros_like(result)
        strip[_ROWS:] = features[:2]
        for top in range(0, height, _ROWS):
            rows = min(_ROWS, height - top)
            strip[:2] = strip[_ROWS:]
            strip[2 : 2 + rows] = features[top + 2 : top + 2 + rows]
            for product in products:
                product()
            if self._floor is None:
                out[top : top + rows] = result[:rows]
            else:
                np.maximum(result[:rows], floor[:rows], out=out[top : top + rows])
        return out


def _phases(rows: np.ndarray, channels: int, pixels: int) -> np.ndarray:
    """Runs of `pixels` that start on every third pixel are a matrix, so three cover a row."""
    runs = (rows.shape[1] // channels - 1) // _TAPS
    strides = rows.strides[0], 4 * channels, 4 * _TAPS * channels, 4
    return np.asarray(as_strided(rows, (len(rows), _TAPS, runs, pixels * channels), strides))


def shrink(features: np.ndarray, matrix: np.ndarray, out: np.ndarray) -> np.ndarray:
    """Make each 2×2 cell one pixel of `out`. `matrix` is (row, column, input) × output."""
    cells = _cells(features)
    strip = np.zeros((_ROWS, *cells.shape[1:]), np.float32)
    result = np.empty((_ROWS, *out.shape[1:]), np.float32)
    product = Product(strip.reshape(-1, len(matrix)), matrix, result.reshape(-1, out.shape[2]))
    for top in range(0, len(out), _ROWS):
        rows = min(_ROWS, len(out) - top)
        strip[:rows] = cells[top : top + rows]
        product()
        out[top : top + rows] = result[:rows]
    return out


def add_grown(features: np.ndarray, matrix: np.ndarray, total: np.ndarray) -> np.ndarray:
    """Add a 2×2 cell to `total` for each pixel. `matrix` is row × input × (column, output)."""
    strip = np.zeros((_ROWS, 1, *features.shape[1:]), np.float32)
    result = np.empty((_ROWS, 2, features.shape[1], matrix.shape[2]), np.float32)
    product, grown = Product(strip, matrix, result), result.reshape(-1, *total.shape[1:])
    for top in range(0, len(features), _ROWS):
        rows = min(_ROWS, len(features) - top)
        strip[:rows, 0] = features[top : top + rows]
        product()
        total[2 * top : 2 * (top + rows)] += grown[: 2 * rows]
    return total


def _cells(features: np.ndarray) -> np.ndarray:
    height, width, channels = features.shape
    return features.reshape(height // 2, 2, width // 2, 2 * channels).swapaxes(1, 2)
