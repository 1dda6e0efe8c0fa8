"""Multilook the bands of a stack. A ratio is formed anew from its multilooked operands."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..engine.plan import Plan, resolve_scale, scale_record
from ..engine.ratio_plan import RatioPlan, plan_ratio
from ..engine.stack import is_ancillary
from ..feedback import Feedback
from ..reading.geometry import Window
from ..survey.band_survey import Survey
from .multilook import Multilook, multilook_lazily


def plan_multilook(method: Multilook, surveys: Sequence[Survey], output_scale: str) -> list[Plan]:
    """Each band's scale and record. These plans are run by the functions below."""
    plans, settings = [], {"FILTER": "multilook", **method.values()}
    for survey in surveys:
        if survey.band.source.traits.ratio or is_ancillary(survey, surveys):
            plans.append(Plan([survey.band], None, [None], settings))
        else:
            scale = resolve_scale(output_scale, survey.band)
            record = {**settings, **scale_record(survey.band, scale)}
            plans.append(Plan([survey.band], None, [scale], record))
    for index, survey in enumerate(surveys):
        ratio = survey.band.source.traits.ratio
        if ratio:
            operands = plans[ratio.top], plans[ratio.bottom]
            plans[index] = plan_ratio(survey, ratio, operands, output_scale)
    return plans


def multilooked_tiles(
    method: Multilook,
    plan: Plan,
    threads: int | None,
    feedback: Feedback,
    area: Window | None = None,
) -> Iterator[tuple[Window, list[np.ndarray]]]:
    if not isinstance(plan, RatioPlan):
        yield from method.run(plan.bands[0], plan.output_scales[0], threads, feedback, area)
        return
    operands = (
        multilooked_tiles(method, each, threads, Feedback(), area) for each in plan.operands
    )
    own = method.run(plan.bands[0], None, threads, feedback, area)
    for (window, (values,)), (_, (top,)), (_, (bottom,)) in zip(own, *operands):
        yield window, [plan.combine(values, top, bottom)]


def multilooked_array(method: Multilook, plans: Sequence[Plan], threads: int | None) -> np.ndarray:
    result = np.empty((len(plans), *method.shape(plans[0].bands[0].shape)), np.float32)
    for plane, plan in zip(result, plans):
        for window, (values,) in multilooked_tiles(method, plan, threads, Feedback()):
            plane[window.slices] = values
    return result


def multilooked_lazily(method: Multilook, plans: Sequence[Plan]) -> Any:
    import dask.array as da

    def lazily(plan: Plan) -> Any:
        if not isinstance(plan, RatioPlan):
            return multilook_lazily(method, plan.bands, plan.output_scales)
        own = multilook_lazily(method, plan.bands, [None])
        operands = (lazily(each).rechunk(own.chunks) for each in plan.operands)
        return da.map_blocks(plan.combine, own, *operands, meta=np.empty((0, 0, 0), np.float32))

    return da.concatenate([lazily(plan) for plan in plans])
