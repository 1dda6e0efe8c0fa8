"""Dask arrays and xarray DataArrays. Neither package is imported until one is passed in."""

from __future__ import annotations

import dataclasses
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np

from .band import Band, Encoding
from .filters.base import Kernel
from .multilooking import Multilook
from .nodata import MARGIN_REACH
from .plan import Plan
from .scales import INTENSITY, REAL_SCALES, from_intensity
from .source import ArraySource, Source, Traits, array_traits
from .tiling import TILE_SHAPE, Shape, Window, tiles

_SCALE_ATTRIBUTE = "despeckle_scale"
_NODATA_ATTRIBUTES = ("_FillValue", "nodata", "missing_value")
_PACKING_ATTRIBUTES = ("scale_factor", "add_offset")


def _is_instance(value: Any, module: str, name: str) -> bool:
    return module in sys.modules and isinstance(value, getattr(sys.modules[module], name))


def is_dask(value: Any) -> bool:
    return _is_instance(value, "dask.array", "Array")


def is_data_array(value: Any) -> bool:
    return _is_instance(value, "xarray", "DataArray")


def declared_nodata(image: Any) -> list[float]:
    values = (image.attrs.get(name) for name in _NODATA_ATTRIBUTES)
    return [float(value) for value in values if value is not None]


def declared_traits(image: Any, traits: Traits) -> Traits:
    texts = {"unit": image.attrs.get("units"), "name": image.attrs.get("long_name", image.name)}
    recorded = image.attrs.get(_SCALE_ATTRIBUTE)
    return dataclasses.replace(
        traits,
        factor=float(image.attrs.get("scale_factor", 1)),
        offset=float(image.attrs.get("add_offset", 0)),
        recorded_scale=recorded if recorded in REAL_SCALES else None,
        labels=tuple((what, text) for what, text in texts.items() if isinstance(text, str)),
    )


def like_data_array(original: Any, data: Any, scale: str | None) -> Any:
    """`data` with the coordinates of `original`, and those of its attributes that still hold."""
    result = original.copy(deep=False, data=data)
    stale = (*_PACKING_ATTRIBUTES, "valid_range", "valid_min", "valid_max", _SCALE_ATTRIBUTE)
    result.attrs = {
        name: np.nan if name in _NODATA_ATTRIBUTES else value
        for name, value in original.attrs.items()
        if name not in stale and not str(name).startswith("STATISTICS_")
    }
    if scale is not None:
        result.attrs[_SCALE_ATTRIBUTE] = scale
        if (str(result.attrs.get("units")).lower() == "db") != (scale == "db"):
            result.attrs.pop("units", None)
    result.encoding = {k: v for k, v in original.encoding.items() if k == "grid_mapping"}
    return result


def coarsened(original: Any, cell: Shape) -> Any:
    """A DataArray with the shape and coordinates that `original` has once it is multilooked."""
    if cell == (1, 1):
        return original
    sizes = dict(zip(original.dims[-2:], cell))
    result = original.coarsen(sizes, boundary="trim").max(keep_attrs=True)
    for name, coordinate in result.coords.items():
        # rioxarray keeps a geotransform here, and derives it from the coordinates without one.
        if "GeoTransform" in coordinate.attrs:
            result[name].attrs = {k: v for k, v in coordinate.attrs.items() if k != "GeoTransform"}
    result.encoding = original.encoding
    return result


class DaskSource(Source):
    """A 2-D Dask array. Reading computes the chunks under the window."""

    def __init__(self, array: Any, nodata: Sequence[float]) -> None:
        self.shape, self.traits = array.shape, array_traits(array.dtype)
        self.array, self.nodata = array, tuple(nodata)

    def read(self, window: Window) -> np.ndarray:
        return self.read_many([window])[0]

    def read_many(self, windows: Sequence[Window]) -> list[np.ndarray]:
        import dask

        parts = dask.compute(*(self.array[window.slices] for window in windows))
        return [ArraySource(part, self.nodata).read(Window.whole(part.shape)) for part in parts]


@dataclasses.dataclass(frozen=True)
class _ChunkJob:
    """A plan without its data, to be sent to the workers."""

    encodings: Sequence[Encoding]
    traits: Sequence[Traits]
    nodata: Sequence[Sequence[float]]
    kernel: Kernel | None
    output_scales: Sequence[str | None]
    shape: Shape
    depth: int

    def __call__(self, *chunks: np.ndarray, block_info: Any = None) -> np.ndarray:
        _, (top, bottom), (left, right) = block_info[None]["array-location"]
        window = Window(top, left, bottom, right)
        part = window.grown(self.depth).clipped(self.shape)
        bands = []
        for chunk, encoding, traits, nodata in zip(
            chunks, self.encodings, self.traits, self.nodata
        ):
            source = ArraySource(chunk, nodata, part, self.shape)
            source.traits = traits
            bands.append(Band(source, encoding))
        plan = Plan(bands, self.kernel, self.output_scales)
        result = np.empty((len(self.output_scales), *window.shape), np.float32)
        for tile in tiles(window, self.kernel.tile_shape if self.kernel else TILE_SHAPE):
            result[(..., *tile.within(window).slices)] = plan.compute(tile)
        return result


def run_plans(plans: Sequence[Plan]) -> Any:
    """A lazy stack of all the plans' outputs."""
    import dask.array as da

    return da.concatenate([_run_plan(plan) for plan in plans])


def multilook_bands(method: Multilook, bands: Sequence[Band], scales: Sequence[str | None]) -> Any:
    """A lazy stack of the multilooked bands. With no scale the stored values are averaged."""
    import dask.array as da

    method.shape(bands[0].shape)
    cell, results = {0: method.looks_y, 1: method.looks_x}, []
    for band, scale in zip(bands, scales):
        power = _run_plan(Plan([band], None, [scale and INTENSITY]))[0]
        total, count = (
            da.coarsen(np.sum, each, cell, trim_excess=True)
            for each in (da.nan_to_num(power), da.isfinite(power).astype(np.float32))
        )
        mean, gain = total / da.where(count > 0, count, np.float32("nan")), band.encoding.gain
        if scale:
            mean = (mean * np.float32(gain)).map_blocks(
                from_intensity, scale, gain, dtype=np.float32
            )
        results.append(mean)
    return da.stack(results)


def _as_dask(source: Source) -> DaskSource:
    import dask.array as da

    if isinstance(source, DaskSource):
        return source
    return DaskSource(da.from_array(source.read(Window.whole(source.shape))), ())


def _run_plan(plan: Plan) -> Any:
    import dask.array as da

    sources = [_as_dask(band.source) for band in plan.bands]
    kernel, shape = plan.kernel, sources[0].shape
    # Mirroring at the scene's edge reaches back by up to one grid step more than the halo.
    depth = MARGIN_REACH + (kernel.halo + 2 * kernel.grid if kernel else 0)
    chunks = tuple(_at_least(depth, sizes) for sizes in sources[0].array.chunks)
    depths = {axis: depth if len(sizes) > 1 else 0 for axis, sizes in enumerate(chunks)}
    job = _ChunkJob(
        [band.encoding for band in plan.bands],
        [band.source.traits for band in plan.bands],
        [source.nodata for source in sources],
        kernel,
        plan.output_scales,
        shape,
        depth,
    )
    overlapping = [
        da.overlap.overlap(source.array.rechunk(chunks), depths, "none") for source in sources
    ]
    return da.map_blocks(
        job,
        *overlapping,
        chunks=((len(plan.output_scales),), *chunks),
        new_axis=0,
        meta=np.empty((0, 0, 0), np.float32),
    )


def _at_least(minimum: int, sizes: Sequence[int]) -> tuple[int, ...]:
    """Merge chunks until each can lend its neighbour a whole halo."""
    merged = [0]
    for size in sizes:
        if merged[-1] >= minimum:
            merged.append(0)
        merged[-1] += size
    if len(merged) > 1 and merged[-1] < minimum:
        merged[-2:] = [merged[-2] + merged[-1]]
    return tuple(merged)
