"""Smooth fields, known at every so many pixels and bilinear between them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..reading.geometry import Window


@dataclass(frozen=True)
class Lattice:
    """Node n lies on pixel n * step, so a pixel's value does not depend on the window."""

    step: int

    def around(self, window: Window) -> Window:
        """The nodes that `window` lies between."""
        bottom, right = (-(-(end - 1) // self.step) + 1 for end in (window.bottom, window.right))
        return Window(window.top // self.step, window.left // self.step, bottom, right)

    def pixels(self, nodes: Window) -> np.ndarray:
        """The row and the column of each node."""
        return np.mgrid[nodes.slices] * self.step

    def spread(self, fields: np.ndarray, window: Window) -> np.ndarray:
        """From values at the nodes `around` the window, which are on the last two axes."""
        wide = self._along_rows(fields.swapaxes(-1, -2), window.left, window.shape[1])
        return self._along_rows(wide.swapaxes(-1, -2), window.top, window.shape[0])

    def _along_rows(self, values: np.ndarray, first: int, count: int) -> np.ndarray:
        values = np.ascontiguousarray(values)
        slopes = np.diff(values, axis=-2)
        weights = (np.arange(self.step) / self.step).astype(values.dtype)[:, None]
        result = np.empty((*values.shape[:-1], self.step, values.shape[-1]), values.dtype)
        np.multiply(slopes[..., None, :], weights, out=result[..., :-1, :, :])
        result[..., :-1, :, :] += values[..., :-1, None, :]
        result[..., -1, 0, :] = values[..., -1, :]
        skipped = first % self.step
        return result.reshape(*values.shape[:-2], -1, values.shape[-1])[
            ..., skipped : skipped + count, :
        ]
