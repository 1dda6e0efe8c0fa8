"""Where a raster lies: a geotransform, ground control points (GCPs), RPCs, or nothing."""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from osgeo import gdal, osr

from ...core import messages
from ...core.errors import InputError
from ...core.reading.geometry import Shape, Window
from .gdal_errors import GdalLog, gdal_errors

_IDENTITY = (0.0, 1.0, 0.0, 0.0, 0.0, 1.0)
# Grids that differ by less than this are one: room for rounding in stored geotransforms.
_SAME_GRID_PIXELS = 0.01
# Margin around the footprint, as a share of a side. With GCPs, the transforms to and from the map
# are separate fits, which disagree slightly.
_SPARE = 0.05
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")


@dataclass(frozen=True)
class Georeference:
    transform: tuple[float, ...] | None = None
    # Of the geotransform, or else of the GCPs.
    crs_wkt: str = ""
    # As (x, y, z, column, row, info, id).
    gcps: tuple[tuple, ...] = ()
    rpcs: dict[str, str] = field(default_factory=dict)
    # Names of the arrays that give each pixel's longitude and latitude.
    geolocation: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, dataset: Any, crs_wkt: str | None = None) -> Georeference:
        transform = dataset.GetGeoTransform(can_return_null=True)
        gcps = tuple(
            (p.GCPX, p.GCPY, p.GCPZ, p.GCPPixel, p.GCPLine, p.Info, p.Id) for p in dataset.GetGCPs()
        )
        if transform == _IDENTITY and (gcps or not dataset.GetSpatialRef()):
            transform = None
        crs = dataset.GetGCPSpatialRef() if gcps and not transform else dataset.GetSpatialRef()
        wkt = crs_wkt or (crs.ExportToWkt(["FORMAT=WKT2_2018"]) if crs else "")
        domains = (dataset.GetMetadata(name) or {} for name in ("RPC", "GEOLOCATION"))
        return cls(transform, wkt, gcps, *domains)

    def write_to(self, dataset: Any) -> None:
        """A GeoTIFF holds a geotransform or GCPs, not both; the geotransform goes first."""
        if self.transform:
            dataset.SetGeoTransform(self.transform)
        if self.gcps and not self.transform:
            dataset.SetGCPs([gdal.GCP(*point) for point in self.gcps], self.crs_wkt)
        elif self.crs_wkt:
            dataset.SetProjection(self.crs_wkt)
        for domain, items in (("RPC", self.rpcs), ("GEOLOCATION", self.geolocation)):
            if items:
                dataset.SetMetadata(items, domain)

    def stand_in(self, shape: Shape = (1, 1)) -> Any:
        """A dataset without pixels that lies here, for GDAL's transformers."""
        dataset = gdal.GetDriverByName("VRT").Create("", shape[1], shape[0], 1)
        self.write_to(dataset)
        return dataset

    def coarsened(self, across: int, down: int) -> Georeference:
        """The georeference after multilooking by that many columns and rows."""
        transform, rpcs, geolocation = self.transform, dict(self.rpcs), dict(self.geolocation)
        if transform:
            transform = tuple(term * k for term, k in zip(transform, (1, across, down) * 2))
        gcps = tuple((*p[:3], p[3] / across, p[4] / down, *p[5:]) for p in self.gcps)
        for rpc_axis, axis, factor in (("SAMP", "PIXEL", across), ("LINE", "LINE", down)):
            # RPCs count from the middle of the first pixel, not from its corner.
            _rescale(rpcs, f"{rpc_axis}_OFF", factor, shift=0.5)
            _rescale(rpcs, f"{rpc_axis}_SCALE", factor)
            _rescale(geolocation, f"{axis}_OFFSET", factor)
            _rescale(geolocation, f"{axis}_STEP", factor)
        return Georeference(transform, self.crs_wkt, gcps, rpcs, geolocation)

    def cropped(self, window: Window) -> Georeference:
        """The georeference of a raster that covers only `window` of this one."""
        left, top, transform = window.left, window.top, self.transform
        if not (transform or self.gcps or self.rpcs or self.geolocation) and (left or top):
            # QGIS draws a raster with no georeference here. The part must then overlay the whole.
            transform = (0.0, 1.0, 0.0, 0.0, 0.0, -1.0)
        if transform:
            x, across_x, down_x, y, across_y, down_y = transform
            x, y = x + left * across_x + top * down_x, y + left * across_y + top * down_y
            transform = (x, across_x, down_x, y, across_y, down_y)
        gcps = tuple((*p[:3], p[3] - left, p[4] - top, *p[5:]) for p in self.gcps)
        rpcs, geolocation = dict(self.rpcs), dict(self.geolocation)
        for rpc_axis, axis, start in (("SAMP", "PIXEL", left), ("LINE", "LINE", top)):
            _rescale(rpcs, f"{rpc_axis}_OFF", 1, start=start)
            _rescale(geolocation, f"{axis}_OFFSET", 1, start=start)
        return Georeference(transform, self.crs_wkt, gcps, rpcs, geolocation)

    def window_of(self, other: Georeference, shape: Shape) -> Window:
        """Where another raster of that `shape` lies among these pixels, if it has the same kind.

        Unless geotransforms place both, it is taken to start at the same corner.
        """
        left = top = 0
        inverse = self.transform and gdal.InvGeoTransform(self.transform)
        if inverse and other.transform:
            corner = gdal.ApplyGeoTransform(inverse, other.transform[0], other.transform[3])
            left, top = map(round, corner)
        return Window(top, left, top + shape[0], left + shape[1])

    def difference(self, other: Georeference, shape: Shape, other_shape: Shape) -> str | None:
        """Why the other raster does not overlay this one, if it does not."""
        if other_shape != shape:
            return f"it has {other_shape[1]}×{other_shape[0]} pixels, not {shape[1]}×{shape[0]}"
        if self.crs_wkt and other.crs_wkt and not _same_crs(self.crs_wkt, other.crs_wkt):
            return "its CRS differs"
        if self.transform and other.transform:
            corners = [(0, 0), (shape[1], 0), (0, shape[0])]
            inverse = gdal.InvGeoTransform(self.transform) or _IDENTITY
            moved = [
                gdal.ApplyGeoTransform(inverse, *gdal.ApplyGeoTransform(other.transform, *corner))
                for corner in corners
            ]
            offset = float(np.abs(np.subtract(moved, corners)).max())
            return f"it is up to {offset:.3g} pixels off" if offset > _SAME_GRID_PIXELS else None
        if (self.transform or self.gcps) and (other.transform or other.gcps):
            mine, theirs = (np.array([p[:2] + p[3:5] for p in each.gcps]) for each in (self, other))
            if mine.shape != theirs.shape or not np.allclose(mine, theirs, rtol=1e-9):
                return "its ground control points differ"
        return None

    def is_same(self, other: Georeference) -> bool:
        """RPCs are compared as numbers, since each kind of file spells them its own way."""
        mine, theirs = _rpc_numbers(self.rpcs), _rpc_numbers(other.rpcs)
        return (
            (self.transform, self.gcps) == (other.transform, other.gcps)
            and len(mine) == len(theirs)
            and np.allclose(mine, theirs, rtol=1e-12, atol=0)
        )

    def to_pixels(self, points: np.ndarray, shape: Shape, parameter: str) -> np.ndarray:
        """(column, row) for each (x, y) in `map_crs_wkt`. `parameter` is named in an error."""
        if not (self.transform or self.gcps or self.rpcs):
            return points * (1, -1)

        def explain(reason: str) -> InputError:
            text = "{field} cannot be placed on the raster: {reason}. Unset it."
            return InputError(text, field=messages.parameter(parameter), reason=reason)

        with gdal_errors(explain) as log:
            return self._transformed(points.tolist(), shape, True, log)

    def footprint(self, shape: Shape) -> np.ndarray | None:
        """Points (x, y) around the raster with room to spare, or None if it is not on a map."""
        steps = np.linspace(-_SPARE, 1 + _SPARE, 9)
        pixels = [(across * shape[1], down * shape[0]) for across in steps for down in steps]
        if self.transform or self.gcps or self.rpcs:
            with suppress(InputError), gdal_errors(InputError) as log:
                return self._transformed(pixels, shape, False, log)
        return None

    def _transformed(self, points: list, shape: Shape, to_pixels: bool, log: GdalLog) -> np.ndarray:
        dataset = self.stand_in(shape)
        transformer = gdal.Transformer(dataset, None, [])
        log.require(transformer)
        results, succeeded = transformer.TransformPoints(int(to_pixels), points)
        log.require(all(succeeded))
        return np.array(results)[:, :2]

    @property
    def map_crs_wkt(self) -> str:
        is_rpc_only = self.rpcs and not self.transform and not self.gcps
        return str(osr.SRS_WKT_WGS84_LAT_LONG) if is_rpc_only else self.crs_wkt


def epsg_wkt(code: int) -> str:
    crs = osr.SpatialReference()
    crs.ImportFromEPSG(code)
    return str(crs.ExportToWkt())


def _same_crs(first: str, second: str) -> bool:
    if first == second:
        return True
    options = ["IGNORE_DATA_AXIS_TO_SRS_AXIS_MAPPING=YES"]
    return bool(osr.SpatialReference(first).IsSame(osr.SpatialReference(second), options))


def _rpc_numbers(rpcs: dict[str, str]) -> list[float]:
    texts = (rpcs[key] for key in sorted(rpcs) if key.endswith(("_OFF", "_SCALE", "_COEFF")))
    return [float(word) for text in texts for word in _NUMBER.findall(text)]


def _rescale(
    items: dict[str, str], key: str, factor: int, shift: float = 0, start: int = 0
) -> None:
    """Make an item count pixels that are `factor` times as large, and begin at `start`."""
    with suppress(KeyError, IndexError, ValueError):
        items[key] = repr((float(items[key].split()[0]) - start + shift) / factor - shift)
