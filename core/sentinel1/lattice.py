"""The radar's geometry, solved at the nodes of a coarse lattice and interpolated between them.

Range-Doppler is solved at a few heights for each node, and a polynomial in the ground's height is
fitted to the results. Its terms are interpolated, and evaluated at each pixel's own height.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..maths.interpolation import subdivided
from ..reading.geometry import Window

# In metres. They span the Earth's land, and lie closer where most of it is.
HEIGHTS = np.array([0.0, 1500.0, 4500.0, 8000.0])
# In pixels. The product changes its ground range polynomial once a second, which bends the image's
# geometry. A bend of 19 pixels a second, as in the Alps, is then followed to about 0.2 pixel.
NODE_SPACING = 32
# In metres, for what does not bend: times, slant ranges, look angles and map projections. Slant
# range curves most, by about 1e-6 per metre, so it is interpolated to 1e-6 × 1000² / 8 = 0.13 m.
SMOOTH_SPACING = 1000


@dataclass(frozen=True)
class Lattice:
    """Nodes lie on multiples of the steps, so a pixel's value does not depend on the window."""

    row_step: int
    column_step: int

    def around(self, window: Window) -> Window:
        """The nodes that `window` lies between."""
        down, across = self.row_step, self.column_step
        bottom, right = -(-(window.bottom - 1) // down), -(-(window.right - 1) // across)
        return Window(window.top // down, window.left // across, bottom + 1, right + 1)

    def pixels(self, nodes: Window) -> np.ndarray:
        """The row and the column of each node."""
        rows, columns = np.mgrid[nodes.slices]
        return np.array([rows * self.row_step, columns * self.column_step])

    def spread(self, fields: np.ndarray, window: Window) -> np.ndarray:
        """Every pixel of `window`, from values at the nodes `around` it on the last two axes."""
        wide = _spread_rows(fields.swapaxes(-1, -2), self.column_step, window.left, window.shape[1])
        return _spread_rows(wide.swapaxes(-1, -2), self.row_step, window.top, window.shape[0])


def _spread_rows(values: np.ndarray, step: int, first: int, count: int) -> np.ndarray:
    skipped = first % step
    if (first + count - 1) % step == 0:
        # The last row lies on the last node, which needs an interval to start.
        values = np.concatenate([values, values[..., -1:, :]], axis=-2)
    return subdivided(values, np.arange(step) / step)[..., skipped : skipped + count, :]


def fitted(values: np.ndarray, degree: int) -> np.ndarray:
    """The terms, from the highest down, for a 2-D array of `values` at each of `HEIGHTS`."""
    top = HEIGHTS[-1]
    weights = np.linalg.pinv(np.vander(HEIGHTS / top, degree + 1)) / np.vander([top], degree + 1).T
    return np.asarray((weights[:, :, None, None] * values).sum(axis=1))


def evaluated(terms: Iterable[np.ndarray], heights: np.ndarray) -> np.ndarray:
    """A polynomial of at least two terms, from the highest down, by Horner's rule."""
    rest = iter(terms)
    result = next(rest) * heights
    result += next(rest)
    for term in rest:
        result *= heights
        result += term
    return result
