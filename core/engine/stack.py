"""Plans for the bands of one raster, of which only backscatter is filtered.

A ratio band, such as VV/VH, is not filtered itself: it is recomputed from the filtered bands.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ..errors import InputWarning
from ..reading import labels, scales
from ..reading.band import Band, Encoding
from ..reading.geometry import Window
from ..reading.nodata import LARGEST_VALUE
from ..reading.ratio import FORMULAS, Ratio
from ..reading.source import BandMetadata, Source
from ..survey.band_survey import Survey
from .kernel import Filter, Kernel
from .plan import Plan, plan_filter, resolve_scale

# A change of scale, from and to. There is none if either is None.
_Change = tuple[Any, Any]


def is_ancillary(survey: Survey, stack: Sequence[Survey]) -> bool:
    """Whether a band has no speckle while others of its stack do. If so, that is logged."""
    if survey.speckled is not False or survey.band.source.meta.is_complex:
        return False
    kind = survey.band.encoding.kind
    if not any(other.speckled is not False if kind else other.speckled for other in stack):
        if kind:
            survey.feedback.warn(
                InputWarning,
                "This seems to be {kind}, not backscatter.",
                "set {SCALE} if that is wrong",
                kind=kind,
            )
        return False
    what = (
        f"This is {kind}, not backscatter"
        if kind
        else "No speckle here (an angle, a mask or empty)"
    )
    survey.feedback.info(f"{what}: its values are copied.")
    return True


def output_scales(surveys: Sequence[Survey], output_scale: str) -> list[str | None]:
    """The scale of each band's result, or None for a band whose values are kept."""
    return [
        None if is_ancillary(survey, surveys) else resolve_scale(output_scale, survey.band)
        for survey in surveys
    ]


def plan_bands(method: Filter, surveys: Sequence[Survey], output_scale: str) -> list[Plan]:
    """A plan for each band. Ratios are recomputed, and ancillary bands are copied."""
    _advise(surveys)
    ratios = [survey.band.source.meta.ratio for survey in surveys]
    plans: dict[int, Plan] = {}
    for index, survey in enumerate(surveys):
        if ratios[index] is not None:
            continue
        if is_ancillary(survey, surveys):
            plans[index] = Plan([survey.band], None, [None], {"FILTER": "none"})
        else:
            with survey.feedback.naming_errors():
                plans[index] = plan_filter(method, survey, output_scale)
    for index, ratio in enumerate(ratios):
        if ratio is not None:
            operands = plans[ratio.top], plans[ratio.bottom]
            plans[index] = plan_ratio(surveys[index], ratio, operands, output_scale)
    return [plans[index] for index in range(len(surveys))]


def _advise(surveys: Sequence[Survey]) -> None:
    """Log each known product's hint once, and warn of a ratio that will be filtered alone."""
    hints = set()
    for survey in surveys:
        meta = survey.band.source.meta
        if meta.product and meta.product.hint and meta.product.hint not in hints:
            hints.add(meta.product.hint)
            survey.feedback.info(meta.product.hint)
        if survey.speckled and any(map(labels.names_ratio, meta.own_labels)):
            survey.feedback.warn(
                InputWarning,
                "Its name suggests a ratio, but it is not that of two other bands in this run. "
                "A ratio that is filtered alone comes out about 1 dB too high: filter both bands, "
                "then divide.",
            )


class PlanOutput(Source):
    """A plan's result as a source, which is computed as it is read."""

    def __init__(self, plan: Plan) -> None:
        self.plan, self.shape, self.meta = plan, plan.bands[0].shape, BandMetadata()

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


def plan_ratio(survey: Survey, ratio: Ratio, operands: Sequence[Plan], output_scale: str) -> Plan:
    read_as = [plan.bands[0].encoding.scale for plan in operands]
    own = ratio.scale(read_as[0])
    scale = own if output_scale == "input" or own is None else output_scale
    top, bottom = ratio.top + 1, ratio.bottom + 1
    survey.feedback.info(
        f"It is the ratio of bands {top} and {bottom} ({ratio.formula}), so it is recomputed from "
        "the filtered bands."
    )
    record = {"FILTER": operands[0].record["FILTER"], "RATIO_OF": f"{top},{bottom}"}
    record["FORMULA"] = ratio.formula
    if own and scale:
        record.update(INPUT_SCALE=own, SCALE=scale)
    # The formula holds in the scales that the operands were read in.
    changes = [(plan.output_scales[0], each) for plan, each in zip(operands, read_as)]
    apply = partial(_ratio, ratio.formula, changes, (own, scale))
    kernel = Kernel(apply, 0, tile_shape=(operands[0].kernel or Kernel).tile_shape)
    results = [Band(PlanOutput(plan), Encoding(scales.INTENSITY)) for plan in operands]
    return RatioPlan([survey.band, *results], kernel, [scale], record)


def _ratio(
    formula: str, before: list[_Change], after: _Change, stored: np.ndarray, *operands: np.ndarray
) -> np.ndarray:
    with np.errstate(all="ignore"):
        top, bottom = (_rescaled(each, *change) for each, change in zip(operands, before))
        ratio = FORMULAS[formula](top, bottom)
        # Where a filtered band is zero there is no ratio, and the stored one is kept.
        ratio = np.where(np.isfinite(ratio), ratio, stored)
        is_nodata = np.isnan(stored + top + bottom) | ~(np.abs(ratio) < LARGEST_VALUE)
        return _rescaled(np.where(is_nodata, np.nan, ratio).astype(np.float32), *after)


def _rescaled(values: np.ndarray, old: str | None, new: str | None) -> np.ndarray:
    if old is None or new is None or old == new:
        return values
    intensity = scales.to_intensity(values.astype(np.float64), old)
    return scales.from_intensity(intensity, new).astype(np.float32)
