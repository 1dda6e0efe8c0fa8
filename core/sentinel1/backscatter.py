"""From one polarisation's counts to despeckled backscatter, in the radar's own geometry.

Speckle multiplies the signal and the thermal noise alike. So the filter sees calibrated power
with the noise still in, and the noise is subtracted from its result.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..engine.plan import Plan
from ..maths.windows import window_reduce, window_sum
from ..reading import scales
from ..reading.geometry import TILE_SHAPE, Window
from ..reading.source import BandMetadata, Source
from .tables import Table, ThermalNoise
from .terrain_layers import IlluminatedArea

# SNAP's limits: border noise is at most so many pixels wide, and darker than this many counts.
_WIDEST, _DARKEST_COPOLAR_DN = 500, 30
# A patch is solid if this share of a square of that side is dark. A judgement: about half of calm
# water's pixels are dark, so it stays far below 90% of 81. A larger square misses more of a fringe.
_SIDE, _SOLID_SHARE = 9, 0.9
# Amplitude and dB cannot hold the negative power that subtracting the noise leaves, so power below
# a knee is bent towards zero. The knee is this share of the typical noise: a judgement, since a
# higher one brightens dark water, and a lower one stretches its chance dips over more decibels.
# Where no noise is subtracted, the knee lies at −70 dB, below any count's power.
_KNEE_SHARE, _LOWEST_KNEE = 0.1, 1e-7


@dataclass(frozen=True)
class BorderNoise:
    """The dark fringe between the data and the margin, in products from before IPF 2.9.

    It is known by solid patches darker than the thermal noise. Calm water has only scattered ones.
    """

    counts: Source
    noise: ThermalNoise | None
    is_copolar: bool

    def blank(self, window: Window, power: np.ndarray) -> None:
        interior = Window.whole(self.counts.shape).grown(-_WIDEST)
        if window.overlap(interior) == window:
            return
        outer = window.grown(_SIDE - 1)
        inside = outer.clipped(self.counts.shape)
        dark = self.counts.read(inside) ** 2 < self._limit(inside)
        # Repeating the image's edge widens a thin fringe. Sides go one by one, to spare corners.
        rows, columns = inside.within(outer).slices
        down, across = ((s.start, n - s.stop) for s, n in zip((rows, columns), outer.shape))
        wide = np.pad(np.pad(dark, ((0, 0), across), "edge"), (down, (0, 0)))
        dark = wide | np.pad(np.pad(dark, (down, (0, 0)), "edge"), ((0, 0), across))
        solid = window_sum(dark.astype(np.uint8), _SIDE) >= _SOLID_SHARE * _SIDE**2
        fringe = solid | (dark & window_reduce(solid, _SIDE, _SIDE, np.logical_or))
        fringe = fringe[window.within(outer).slices]
        spared = interior.overlap(window)
        if spared.size:
            fringe[spared.within(window).slices] = False
        power[fringe] = np.nan

    def _limit(self, window: Window) -> np.ndarray:
        noise = self.noise.read(window) if self.noise else np.ones(window.shape, np.float32)
        # Cross-polar water lies right at the noise.
        return np.maximum(noise, _DARKEST_COPOLAR_DN**2) if self.is_copolar else noise / 2


class CalibratedPower(Source):
    """DN² / A². Zero counts and border noise are no-data.

    Where the noise `levelled` steps between swaths, ramps are added to take the step out. With an
    `area`, the power is divided by it, so the filter need not tell shading from speckle.
    """

    def __init__(
        self,
        counts: Source,
        gains: Table,
        border: BorderNoise | None,
        levelled: ThermalNoise | None = None,
        area: IlluminatedArea | None = None,
    ) -> None:
        self.shape, self.meta = counts.shape, BandMetadata(recorded_scale=scales.INTENSITY)
        self._counts, self.gains, self._border, self._levelled = counts, gains, border, levelled
        self.area = area

    def read(self, window: Window) -> np.ndarray:
        power = self._counts.read(window)
        if not power.any():
            return np.full(window.shape, np.nan, np.float32)
        if not power.all():
            power[power == 0] = np.nan
        power *= power
        if self._border is not None:
            self._border.blank(window, power)
        return self.calibrated(window, power)

    def calibrated(self, window: Window, power: np.ndarray) -> np.ndarray:
        """Works in place, on DN² or the noise in it, so that both are treated alike."""
        if self._levelled is not None:
            self._levelled.add_ramps(window, power)
        gains = self.gains.read(window)
        gains *= gains
        if self.area is not None:
            gains *= self.area.read(window)
        power /= gains
        return power


class Backscatter:
    """One polarisation, surveyed and ready to give any window."""

    def __init__(
        self,
        power: CalibratedPower,
        noise: ThermalNoise | None,
        plan: Plan | None,
        scale: str,
    ) -> None:
        self._power, self._noise, self._plan = power, noise, plan
        knee = _KNEE_SHARE * noise.typical / power.gains.typical**2 if noise else _LOWEST_KNEE
        self._knee, self._scale = np.float32(knee), scale
        self.tile_shape = plan.kernel.tile_shape if plan and plan.kernel else TILE_SHAPE
        self.record: dict[str, float | str] = {
            **(plan.record if plan else {"FILTER": "none"}),
            "INPUT_SCALE": scales.AMPLITUDE,
            "SCALE": scale,
            "THERMAL_NOISE": "removed" if noise else "as in the product",
        }
        if noise and scale != scales.INTENSITY:
            self.record["SOFT_FLOOR_DB"] = round(10 * float(np.log10(knee)), 2)

    def power(self, window: Window) -> np.ndarray:
        """Negative where a pixel is darker than the noise, which keeps means unbiased."""
        power = self._plan.compute(window)[0] if self._plan else self._power.read(window)
        if self._noise is not None:
            power -= self._power.calibrated(window, self._noise.read(window))
        return power

    def release(self) -> None:
        """Drop what was kept for neighbouring windows."""
        if self._power.area is not None:
            self._power.area.release()

    def finish(self, power: np.ndarray) -> np.ndarray:
        """In the output's scale. Below the knee, power bends towards zero without reaching it."""
        if self._scale == scales.INTENSITY:
            return power
        knee = self._knee
        with np.errstate(invalid="ignore"):
            dark = power < knee
            if dark.any():
                power[dark] = knee * knee / (2 * knee - power[dark])
            return 10 * np.log10(power) if self._scale == scales.DB else np.sqrt(power)
