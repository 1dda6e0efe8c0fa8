"""The plan of a ratio band: the ratio of its filtered operands."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..feedback import Feedback
from ..reading import scales
from ..reading.geometry import Shape, Window
from ..reading.nodata import LARGEST_VALUE
from ..reading.ratio import FORMULAS, Ratio
from ..survey.band_survey import Survey
from .kernel import Kernel
from .plan import Plan

# A change of scale, from and to. There is none if either is unknown.
_Change = tuple[Any, Any]


@dataclass(frozen=True)
class Combination:
    """The ratio from the operands' results. It holds no data, so it can go to Dask workers."""

    formula: str
    # Back to the operands' scale as read, in which the formula holds.
    operands: tuple[_Change, ...]
    result: _Change

    def __call__(self, own: np.ndarray, *results: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            top, bottom = (_rescaled(each, *how) for each, how in zip(results, self.operands))
            ratio = FORMULAS[self.formula](top, bottom)
            # Where a filtered band is zero there is no ratio, and the pixel is kept.
            ratio = np.where(np.isfinite(ratio), ratio, own)
            is_gap = np.isnan(own + top + bottom) | ~(np.abs(ratio) < LARGEST_VALUE)
            return _rescaled(np.where(is_gap, np.nan, ratio).astype(np.float32), *self.result)


def _rescaled(values: np.ndarray, old: str | None, new: str | None) -> np.ndarray:
    if old is None or new is None or old == new:
        return values
    intensity = scales.to_intensity(values.astype(np.float64), old)
    return scales.from_intensity(intensity, new).astype(np.float32)


@dataclass(frozen=True)
class RatioPlan(Plan):
    """Its own band lends only the mask. The operands are filtered again, to stay in one pass."""

    operands: Sequence[Plan] = ()
    combine: Combination = Combination("a / b", (), (None, None))

    def compute(self, window: Window) -> list[np.ndarray]:
        results = (plan.compute(window)[0] for plan in self.operands)
        return [self.combine(self.bands[0].unchanged(window), *results)]

    def run(
        self,
        threads: int | None,
        feedback: Feedback,
        tile_shape: Shape | None = None,
        area: Window | None = None,
    ) -> Iterator[tuple[Window, list[np.ndarray]]]:
        tile_shape = tile_shape or (self.operands[0].kernel or Kernel).tile_shape
        return super().run(threads, feedback, tile_shape, area)


def plan_ratio(survey: Survey, ratio: Ratio, operands: Sequence[Plan], output_scale: str) -> Plan:
    read_as = [plan.bands[0].encoding.scale for plan in operands]
    own = ratio.scale(read_as[0])
    scale = own if output_scale == "input" or own is None else output_scale
    changes = tuple((plan.output_scales[0], each) for plan, each in zip(operands, read_as))
    places = f"{ratio.top + 1},{ratio.bottom + 1}"
    survey.feedback.info(
        f"It is the ratio of bands {places.replace(',', ' and ')} ({ratio.formula}), so it is "
        "formed anew from the filtered bands."
    )
    record = {"FILTER": operands[0].record["FILTER"], "RATIO_OF": places, "FORMULA": ratio.formula}
    if own and scale:
        record.update(INPUT_SCALE=own, SCALE=scale)
    combine = Combination(ratio.formula, changes, (own, scale))
    return RatioPlan([survey.band], None, [scale], record, operands=operands, combine=combine)
