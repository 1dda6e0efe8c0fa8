"""Multilooking: average the intensity of whole cells, for fewer pixels with more looks."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..engine.dask_arrays import run_lazily
from ..engine.plan import Plan, resolve_scale, scale_record
from ..engine.pool import map_tiles
from ..engine.ratio import RatioPlan
from ..engine.stack import is_copied, with_ratios
from ..errors import ParameterError
from ..feedback import Feedback
from ..parameters import Settings, integer
from ..reading import scales
from ..reading.band import Band
from ..reading.geometry import Shape, Window, tiles
from ..survey.stack_band import StackBand

# Limits the input of one tile to about 4 MB, whatever the size of the cells.
_PIXELS_AT_ONCE = 1 << 20


@dataclass(frozen=True)
class Multilook(Settings):
    looks_x: int = integer(
        2,
        "Pixels across",
        "Columns averaged into one. More give less speckle, and coarser pixels.",
        minimum=1,
        maximum=1000,
    )
    looks_y: int = integer(
        2,
        "Pixels down",
        "Rows averaged into one. More give less speckle, and coarser pixels.",
        minimum=1,
        maximum=1000,
    )

    def shape(self, shape: Shape) -> Shape:
        """The result's shape. Rows and columns that do not fill a cell are dropped."""
        if self.looks_y > shape[0] or self.looks_x > shape[1]:
            raise ParameterError(
                "{LOOKS_X} and {LOOKS_Y} {cell} must not exceed the image's width and height "
                "{size}.",
                cell=(self.looks_x, self.looks_y),
                size=(shape[1], shape[0]),
            )
        return shape[0] // self.looks_y, shape[1] // self.looks_x

    def run(
        self,
        band: Band,
        scale: str | None,
        threads: int | None,
        feedback: Feedback,
        area: Window | None = None,
    ) -> Iterator[tuple[Window, list[np.ndarray]]]:
        """Tiles of the result. With no `scale` the stored values are averaged, as for an angle."""

        def compute(window: Window) -> list[np.ndarray]:
            down, across = self.looks_y, self.looks_x
            cells = Window(
                window.top * down, window.left * across, window.bottom * down, window.right * across
            )
            values = band.unchanged(cells) if scale is None else band.read(cells)
            values = values.reshape(window.shape[0], down, window.shape[1], across)
            valid = ~np.isnan(values)
            with np.errstate(all="ignore"):
                mean = np.where(valid, values, 0).sum(axis=1).sum(axis=2) / valid.sum(axis=(1, 3))
                mean = mean.astype(np.float32)
                return [scales.from_intensity(mean, scale, band.encoding.gain) if scale else mean]

        height = max(512 // self.looks_y, 1)
        width = max(_PIXELS_AT_ONCE // (height * self.looks_y * self.looks_x), 1)
        windows = tiles(area or Window.whole(self.shape(band.shape)), (height, width))
        return map_tiles(compute, windows, threads, feedback)


def plan_multilook(method: Multilook, stack: Sequence[StackBand], output_scale: str) -> list[Plan]:
    """Each band's scale and record. A ratio band is formed anew from its multilooked operands."""
    settings = {"FILTER": "multilook", **method.values()}
    plans = []
    for band in stack:
        if is_copied(band, stack):
            plans.append(Plan([band.band], None, [None], settings))
        else:
            scale = resolve_scale(output_scale, band.band)
            record = {**settings, **scale_record(band.band, scale)}
            plans.append(Plan([band.band], None, [scale], record))
    return with_ratios(plans, stack, output_scale)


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
        yield window, [plan.kernel.apply(values, top, bottom)]


def multilooked_array(method: Multilook, plans: Sequence[Plan], threads: int | None) -> np.ndarray:
    result = np.empty((len(plans), *method.shape(plans[0].bands[0].shape)), np.float32)
    for plane, plan in zip(result, plans):
        for window, (values,) in multilooked_tiles(method, plan, threads, Feedback()):
            plane[window.slices] = values
    return result


def multilooked_lazily(method: Multilook, plans: Sequence[Plan]) -> Any:
    """As `multilooked_array`, for Dask arrays."""
    import dask.array as da

    method.shape(plans[0].bands[0].shape)
    cell = {0: method.looks_y, 1: method.looks_x}

    def averaged(band: Band, scale: str | None) -> Any:
        power = run_lazily(Plan([band], None, [scale and scales.INTENSITY]))[0]
        total, count = (
            da.coarsen(np.sum, each, cell, trim_excess=True)
            for each in (da.nan_to_num(power), da.isfinite(power).astype(np.float32))
        )
        mean, gain = total / da.where(count > 0, count, np.float32("nan")), band.encoding.gain
        if not scale:
            return mean
        mean = mean * np.float32(gain)
        return mean.map_blocks(scales.from_intensity, scale, gain, dtype=np.float32)

    def lazily(plan: Plan) -> Any:
        if not isinstance(plan, RatioPlan):
            return averaged(plan.bands[0], plan.output_scales[0])
        own = averaged(plan.bands[0], None)
        operands = (lazily(each).rechunk(own.chunks) for each in plan.operands)
        return da.map_blocks(plan.kernel.apply, own, *operands, meta=np.empty((0, 0), np.float32))

    return da.stack([lazily(plan) for plan in plans])
