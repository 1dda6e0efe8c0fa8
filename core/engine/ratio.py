"""A ratio band, such as VV/VH, is not filtered itself: it is recomputed from the filtered bands."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..reading import scales
from ..reading.band import Band, Encoding
from ..reading.geometry import Window
from ..reading.nodata import LARGEST_VALUE
from ..reading.ratio import FORMULAS, Ratio
from ..reading.source import BandMetadata, Source
from .kernel import Kernel
from .plan import Plan


@dataclass(frozen=True)
class RatioRecipe:
    """Forms a ratio from the results of its operands. Calling it is a pure function of tiles."""

    ratio: Ratio
    # For the top and the bottom: the scale that each was read in, in which the formula holds, and
    # the scale of its result. That is None if it was only copied.
    read_as: Sequence[str]
    written_as: Sequence[str | None]
    # OUTPUT_SCALE.
    output_scale: str = "input"

    @property
    def input_scale(self) -> str | None:
        """None if it is no ratio of powers, as dB over dB is not."""
        return self.ratio.scale(self.read_as[0])

    @property
    def scale(self) -> str | None:
        """That of the result."""
        is_kept = self.output_scale == "input" or self.input_scale is None
        return self.input_scale if is_kept else self.output_scale

    @property
    def record(self) -> dict[str, float | str]:
        """All but the name of the filter. The operands are numbered as in the stack, from 1."""
        record: dict[str, float | str] = {
            "RATIO_OF": f"{self.ratio.top + 1},{self.ratio.bottom + 1}",
            "FORMULA": self.ratio.formula,
        }
        if self.input_scale and self.scale:
            record.update(INPUT_SCALE=self.input_scale, SCALE=self.scale)
        return record

    def __call__(self, stored: np.ndarray, top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
        """`stored` is the input's ratio, as `Band.unchanged` reads it."""
        with np.errstate(all="ignore"):
            top = _rescaled(top, self.written_as[0], self.read_as[0])
            bottom = _rescaled(bottom, self.written_as[1], self.read_as[1])
            ratio = FORMULAS[self.ratio.formula](top, bottom)
            # Where a filtered band is zero there is no ratio, and the stored one is kept.
            ratio = np.where(np.isfinite(ratio), ratio, stored)
            is_nodata = np.isnan(stored + top + bottom) | ~(np.abs(ratio) < LARGEST_VALUE)
            ratio = np.where(is_nodata, np.nan, ratio).astype(np.float32)
            return _rescaled(ratio, self.input_scale, self.scale)


class PlanOutput(Source):
    """A plan's result as a source, which is computed as it is read."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.shape = plan.bands[0].shape
        self.meta = BandMetadata()

    def read(self, window: Window) -> np.ndarray:
        return self.plan.compute(window)[0]


class RatioPlan(Plan):
    """Its bands are the stored ratio and the results of its two operands."""

    kernel: Kernel

    @property
    def operands(self) -> list[Plan]:
        return [source.plan for source in self.sources if isinstance(source, PlanOutput)]

    def _read(self, window: Window, border: str) -> list[np.ndarray]:
        return [band.unchanged(window) for band in self.bands]

    def _finish(self, window: Window, results: list[np.ndarray], _: Any) -> list[np.ndarray]:
        return results


def plan_ratio(stored: Band, ratio: Ratio, operands: Sequence[Plan], output_scale: str) -> Plan:
    """`operands` are the plans of its top and its bottom, each for one band."""
    read_as = [plan.bands[0].encoding.scale for plan in operands]
    written_as = [plan.output_scales[0] for plan in operands]
    recipe = RatioRecipe(ratio, read_as, written_as, output_scale)
    record = {"FILTER": operands[0].record["FILTER"], **recipe.record}
    kernel = Kernel(recipe, 0, tile_shape=(operands[0].kernel or Kernel).tile_shape)
    results = [Band(PlanOutput(plan), Encoding(scales.INTENSITY)) for plan in operands]
    return RatioPlan([stored, *results], kernel, [recipe.scale], record)


def _rescaled(values: np.ndarray, old: str | None, new: str | None) -> np.ndarray:
    if old is None or new is None or old == new:
        return values
    intensity = scales.to_intensity(values.astype(np.float64), old)
    return scales.from_intensity(intensity, new).astype(np.float32)
