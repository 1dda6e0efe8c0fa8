"""Join the slices or bursts of one pass into one image, with no seam where they overlap."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...engine.dask_arrays import source_of
from ...engine.kernel import Kernel
from ...engine.plan import Plan
from ...maths.windows import cropped, window_sum
from ...reading.band import Band, Encoding
from ...reading.geometry import Window, padded
from ...reading.scales import INTENSITY

# A slice's weight rises from its edge to this many pixels inside. Its outermost pixels are often
# dark from resampling, and its calibration may differ from its neighbour's by tenths of a dB.
_FEATHER = 16
# The weight on the very edge, which counts only where no other slice has the pixel.
_LEAST_WEIGHT = np.float32(1e-3)


def joined_band(slices: Sequence[Band], extents: Sequence[Window | None]) -> Band:
    """The slices as one band, which is computed as it is read. It has the first one's gain.

    Each slice has data only within its extent, if it has one.
    """
    if len(slices) == 1:
        return slices[0]
    whole = Window.whole(slices[0].shape)
    # The kernel only tells Dask how far the chunks must overlap.
    kernel = Kernel(np.stack, _FEATHER)
    plan = _Joining(slices, kernel, [INTENSITY], extents=[each or whole for each in extents])
    return Band(source_of(plan), Encoding(INTENSITY, "data", gain=slices[0].encoding.gain))


@dataclass(frozen=True)
class _Joining(Plan):
    extents: Sequence[Window] = dataclasses.field(default_factory=list)

    def compute(self, window: Window) -> list[np.ndarray]:
        """The weighted mean of the slices that have each pixel, as intensity."""
        around = window.grown(_FEATHER)
        inside = around.clipped(self.bands[0].shape)
        total, weights = np.zeros((2, *window.shape), np.float32)
        for band, extent in zip(self.bands, self.extents):
            if not extent.overlap(window).size:
                continue
            intensity = band.read(inside)
            is_valid = ~np.isnan(intensity)
            # The scene's own edge is no edge of a slice.
            weight = _feathered(padded(is_valid.astype(np.float32), inside, around, "edge"))
            part = intensity[window.within(inside).slices]
            total += np.nan_to_num(part) * (weight / np.float32(band.encoding.gain))
            weights += weight
        with np.errstate(invalid="ignore"):
            return [total / weights]


def _feathered(valid: np.ndarray) -> np.ndarray:
    """From nearly 0 at the edge of the `valid` pixels, to 1 inside. It lacks the feather's halo."""
    side = 2 * _FEATHER + 1
    inward = np.maximum(2 / side**2 * window_sum(valid, side) - 1, 0)
    return cropped((inward + _LEAST_WEIGHT) * valid, _FEATHER)
