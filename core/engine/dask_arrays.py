"""Dask arrays. The package is not imported until one is passed in."""

from __future__ import annotations

import copy
import sys
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ..reading.geometry import Window
from ..reading.nodata import MARGIN_HALO
from ..reading.source import ArraySource, Source, array_meta
from .plan import Plan
from .ratio import PlanOutput


def is_dask(value: Any) -> bool:
    return "dask.array" in sys.modules and isinstance(value, sys.modules["dask.array"].Array)


class DaskSource(Source):
    """A 2-D Dask array. Reading computes the chunks under the window."""

    def __init__(self, array: Any, nodata: Sequence[float]) -> None:
        self.shape, self.meta = array.shape, array_meta(array.dtype)
        self.array, self.nodata = array, tuple(nodata)

    def read_many(self, windows: Sequence[Window]) -> list[np.ndarray]:
        import dask

        parts = dask.compute(*(self.array[window.slices] for window in windows))
        return [ArraySource(part, self.nodata).read(Window.whole(part.shape)) for part in parts]

    def without_data(self) -> DaskSource:
        stripped = copy.copy(self)
        stripped.array = None
        return stripped


def array_source(array: Any, nodata: Sequence[float] = ()) -> Source:
    """A source for a 2-D numpy or Dask array."""
    return DaskSource(array, nodata) if is_dask(array) else ArraySource(array, nodata)


def source_of(plan: Plan) -> Source:
    """A plan's first output, which is computed as it is read. On Dask arrays it is one too."""
    if all(isinstance(source, DaskSource) for source in plan.sources):
        return DaskSource(run_lazily(plan)[0], ())
    return PlanOutput(plan)


def run_lazily(plan: Plan) -> Any:
    """A lazy stack of the plan's outputs."""
    import dask.array as da

    sources, kernel = [_as_dask(source) for source in plan.sources], plan.kernel
    # Mirroring at the scene's edge reaches back by up to one grid step more than the halo.
    depth = MARGIN_HALO + (kernel.halo + 2 * kernel.grid if kernel else 0)
    chunks = tuple(
        da.overlap.ensure_minimum_chunksize(min(depth, sum(sizes)), sizes)
        for sizes in sources[0].array.chunks
    )
    depths = {axis: depth if len(sizes) > 1 else 0 for axis, sizes in enumerate(chunks)}
    # The plan travels to the workers without its data.
    stripped = plan.with_sources([source.without_data() for source in sources])
    return da.map_blocks(
        partial(_run_chunk, stripped, depth),
        *(da.overlap.overlap(each.array.rechunk(chunks), depths, "none") for each in sources),
        chunks=((len(plan.output_scales),), *chunks),
        new_axis=0,
        meta=np.empty((0, 0, 0), np.float32),
    )


def _as_dask(source: Source) -> DaskSource:
    import dask.array as da

    if isinstance(source, DaskSource):
        return source
    lazy = DaskSource(da.from_array(source.read(Window.whole(source.shape))), ())
    lazy.meta = source.meta
    return lazy


def _run_chunk(plan: Any, depth: int, *chunks: np.ndarray, block_info: Any = None) -> np.ndarray:
    """Run `plan` on one chunk of each of its sources. The chunks overlap by `depth` pixels."""
    (_, count), (top, bottom), (left, right) = block_info[None]["array-location"]
    window, shape = Window(top, left, bottom, right), plan.bands[0].shape
    sources = []
    for stripped, chunk in zip(plan.sources, chunks):
        source = ArraySource(chunk, stripped.nodata, window.grown(depth).clipped(shape), shape)
        source.meta = stripped.meta
        sources.append(source)
    plan, result = plan.with_sources(sources), np.empty((count, *window.shape), np.float32)
    for tile in plan.tiles(area=window):
        result[(..., *tile.within(window).slices)] = plan.compute(tile)
    return result
