"""The grid of an xarray image: how large its pixels are, and a result with its coordinates."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..engine import data_arrays
from .terrain import PixelSize, PixelSizes

# Of the sphere on which Web Mercator is drawn, in metres.
_MERCATOR_RADIUS = 6_378_137.0
# What a CRS or a coordinate's attributes may say. Without PROJ, only the usual codes are known.
_DEGREES = re.compile(r"^GEO[GD]C|^(EPSG:)?4326$|^degree|^lon(gitude)?$", re.I)
_WEB_MERCATOR = re.compile(r"Pseudo.Mercator|^(EPSG:)?3857$", re.I)
_METRES = re.compile(r"^(EPSG:)?32[67]\d\d$|^(m|metres?|meters?)$", re.I)
_WKT_UNIT = re.compile(r'^PROJC.*UNIT\["[^"]*",\s*([\d.]+)', re.S)
# The attributes that place an image, and so its result.
_PLACE = ("crs", "grid_mapping", "transform")


@dataclass(frozen=True)
class Grid:
    # One band of the image, with its rows and then its columns.
    plane: Any
    # Those of the whole DataArray or Dataset.
    attributes: dict[Any, Any]

    @classmethod
    def of(cls, image: Any) -> Grid | None:
        """None for an array that is not xarray's."""
        band = image
        if data_arrays.is_dataset(image):
            band = next(iter(data_arrays.images_in(image).values()))
        if not data_arrays.is_data_array(band):
            return None
        *layers, rows, columns = data_arrays.axes_in_order(band)
        plane = band.isel(dict.fromkeys(layers, 0), drop=True).transpose(rows, columns)
        # A grid mapping may be a variable of its Dataset.
        mapping = band.attrs.get("grid_mapping") or band.encoding.get("grid_mapping")
        if band is not image and mapping in image.data_vars:
            plane = plane.assign_coords({mapping: image[mapping]})
        return cls(plane, {**image.attrs, **band.attrs})

    def overlays(self, other: Grid) -> bool:
        """For grids of one shape: whether their coordinates agree, to a tenth of a pixel."""
        pairs = zip(self._axes, other._axes)
        return all(np.abs(own - theirs).max() <= abs(own[1] - own[0]) / 10 for own, theirs in pairs)

    def labelled(self, values: np.ndarray, name: str, attributes: dict[str, Any]) -> Any:
        result = self.plane.copy(deep=False, data=values).rename(name)
        result.attrs = {k: v for k, v in self.attributes.items() if k in _PLACE} | attributes
        result.encoding = {k: v for k, v in self.plane.encoding.items() if k == "grid_mapping"}
        return result

    def pixel_sizes(self) -> PixelSizes | None:
        """None if the coordinates' unit is unknown. Other projections count as true to scale."""
        if not self._axes:
            return None
        y, x = self._axes
        down, across = ((axis[-1] - axis[0]) / (axis.size - 1) for axis in (y, x))

        def in_degrees(row: float, column: float) -> PixelSize:
            return _size_at(y[0] + (row - 0.5) * down, down, across)

        def in_web_mercator(row: float, column: float) -> PixelSize:
            latitude = math.atan(math.sinh((y[0] + (row - 0.5) * down) / _MERCATOR_RADIUS))
            steps = np.degrees([down * math.cos(latitude), across]) / _MERCATOR_RADIUS
            return _size_at(math.degrees(latitude), *steps)

        for text in self._statements:
            if _DEGREES.search(text):
                return in_degrees
            if _WEB_MERCATOR.search(text):
                return in_web_mercator
            if (unit := _WKT_UNIT.search(text)) or _METRES.search(text):
                sides = np.abs([down, across]) * (float(unit[1]) if unit else 1)
                size = PixelSize(sides[0], sides[1], sides.prod())
                return lambda row, column: size
        return None

    @property
    def _axes(self) -> list[np.ndarray]:
        """The coordinates of the rows and of the columns; none unless both have them."""
        axes = [self.plane[name].values for name in self.plane.dims if name in self.plane.coords]
        usable = [axis.astype(float) for axis in axes if axis.dtype.kind in "iuf" and axis.size > 1]
        return usable if len(usable) == 2 else []

    @property
    def _statements(self) -> list[str]:
        """What is said of the CRS, as by rioxarray, odc-stac, stackstac or CF; the surest first."""
        coordinates, across = self.plane.coords, self.plane[self.plane.dims[1]]
        keys = "crs_wkt", "spatial_ref"
        said = [each.attrs.get(key) for each in coordinates.values() for key in keys]
        said += [self.attributes.get("crs"), getattr(coordinates.get("epsg"), "values", None)]
        return [str(each) for each in (*said, across.attrs.get("units"), across.name)]


def _size_at(latitude: float, down: float, across: float) -> PixelSize:
    """Of a pixel whose sides are given in degrees."""
    return PixelSize.between(np.array([0, 0, across]), latitude + np.array([0, down, 0]))
