"""Run plans into one array: at once for numpy, and lazily for Dask."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..feedback import Feedback
from ..reading.geometry import Shape
from . import dask_arrays
from .plan import Plan
from .ratio import RatioPlan


def run_to_array(
    plans: Sequence[Plan], is_lazy: bool, threads: int | None, tile_shape: Shape | None
) -> Any:
    """One 3-D stack of all the plans' outputs."""
    if is_lazy:
        # numpy hands Dask arrays on to Dask.
        return np.concatenate(_run_each(plans, lambda _, plan: dask_arrays.run_lazily(plan)))

    count = sum(len(plan.output_scales) for plan in plans)
    result = np.empty((count, *plans[0].bands[0].shape), np.float32)
    unclaimed = iter(result)
    planes = [[next(unclaimed) for _ in plan.output_scales] for plan in plans]

    def fill_planes(index: int, plan: Plan) -> list[np.ndarray]:
        for window, tiles in plan.run(threads, Feedback(), tile_shape):
            for plane, tile in zip(planes[index], tiles):
                plane[window.slices] = tile
        return planes[index]

    _run_each(plans, fill_planes)
    return result


def _run_each(plans: Sequence[Plan], run: Callable[[int, Plan], Any]) -> list[Any]:
    """The outputs that `run` gives for each plan and its index.

    Ratios are run last, on their operands' finished results, so that those are not filtered twice.
    """
    outputs = {}
    for index, plan in enumerate(plans):
        if not isinstance(plan, RatioPlan):
            outputs[id(plan)] = run(index, plan)
    for index, plan in enumerate(plans):
        if isinstance(plan, RatioPlan):
            operands = [dask_arrays.array_source(outputs[id(each)][0]) for each in plan.operands]
            outputs[id(plan)] = run(index, plan.with_sources([plan.sources[0], *operands]))
    return [outputs[id(plan)] for plan in plans]
