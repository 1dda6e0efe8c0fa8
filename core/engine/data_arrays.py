"""xarray DataArrays. The package is not imported until one is passed in."""

from __future__ import annotations

import dataclasses
import sys
from typing import Any

import numpy as np

from ..reading.geometry import Shape
from ..reading.scales import REAL_SCALES
from ..reading.source import Traits

_SCALE_ATTRIBUTE = "despeckle_scale"
_NODATA_ATTRIBUTES = ("_FillValue", "nodata", "missing_value")
_PACKING_ATTRIBUTES = ("scale_factor", "add_offset")


def is_data_array(value: Any) -> bool:
    return "xarray" in sys.modules and isinstance(value, sys.modules["xarray"].DataArray)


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
