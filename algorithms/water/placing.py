"""Where a raster's pixels lie: on another raster, and on the Earth."""

from __future__ import annotations

import threading
from collections.abc import Callable
from functools import partial

import numpy as np
from osgeo import gdal, osr

from ...core.errors import GeometryWarning, InputError
from ...core.feedback import Feedback
from ...core.messages import parameter
from ...core.water.regridding import Regridded, overlaps
from ...core.water.terrain import PixelSize, PixelSizes
from ..framework.inputs import require_same_grid
from ..raster.gdal_errors import gdal_errors
from ..raster.georeference import Georeference, epsg_wkt
from ..raster.projection import each_of
from ..raster.reader import Raster

# A grid whose column is the longitude, and whose row is the latitude less 90°.
_DEGREES = (0.0, 1.0, 0.0, 90.0, 0.0, 1.0)


class _Transformer:
    """From the pixels of one grid to those of another. Threads take turns with it."""

    def __init__(self, source: Georeference, target: Georeference) -> None:
        self._lock = threading.Lock()
        with gdal_errors(InputError, strict=False) as log:
            self._gdal = gdal.Transformer(source.stand_in(), target.stand_in(), [])
            log.require(self._gdal)

    def __call__(self, points: np.ndarray) -> np.ndarray:
        with self._lock:
            return np.array(each_of(self._transform, points.tolist()))[:, :2]

    def _transform(self, points: list[list[float]]) -> np.ndarray:
        placed, succeeded = self._gdal.TransformPoints(0, points)
        return np.where(np.array(succeeded, bool)[:, None], placed, np.nan)


def regridding(
    other: Raster, main: Raster, role: str, feedback: Feedback
) -> Callable[..., Regridded]:
    """What turns a reader of `other`, which `role` holds, into a reader on the grid of `main`."""
    here, there = main.georeference, other.georeference
    is_same = not here.difference(there, main.shape, other.shape)
    if (is_same and here.rpcs == there.rpcs) or not (_is_placed(here) and _is_placed(there)):
        require_same_grid(other, main, role)
        return partial(Regridded, shape=other.shape)
    names = {"role": parameter(role), "name": other.spec.name}
    try:
        locate, back = _Transformer(here, there), _Transformer(there, here)
    except InputError as error:
        text = "{role} '{name}' cannot be placed on the image: {reason}."
        raise InputError(text, "check its CRS", reason=str(error), **names) from None
    turn = _columns_per_turn(there)
    # The second test finds a raster that is small enough to lie between the first one's points.
    if not (
        overlaps(locate, main.shape, other.shape, turn)
        or overlaps(back, other.shape, main.shape, _columns_per_turn(here))
    ):
        text = "{role} '{name}' does not overlap the image."
        raise InputError(text, "check its CRS", "pick one of the same area", **names)
    if not (here.transform and there.transform):
        feedback.warn(
            GeometryWarning,
            "{role} '{name}' is matched to the image by control points or RPCs, which can be "
            "hundreds of metres off in hills.",
            "geocode both with a DEM first",
            **names,
        )
    return partial(Regridded, shape=other.shape, locate=locate, turn=turn)


def pixel_sizes(raster: Raster) -> PixelSizes | None:
    """True sizes on the ellipsoid, in any CRS. None if the raster is not placed on the Earth."""
    if not _is_placed(raster.georeference):
        return None
    try:
        locate = _Transformer(raster.georeference, Georeference(_DEGREES, epsg_wkt(4326)))
    except InputError:
        return None

    def measure(row: float, column: float) -> PixelSize:
        corners = np.array([[column, row], [column, row + 1], [column + 1, row]], float)
        longitudes, latitudes = locate(corners).T
        return PixelSize.between(longitudes, latitudes + 90)

    middle = measure(raster.shape[0] / 2, raster.shape[1] / 2)

    def size_at(row: float, column: float) -> PixelSize:
        """A map's corners may lie outside its projection."""
        size = measure(row, column)
        return size if size.area > 0 else middle

    return size_at if middle.area > 0 else None


def _columns_per_turn(place: Georeference) -> float:
    """How many columns span 360° of longitude. 0 unless they run along the parallels."""
    terms = place.transform
    if not terms or terms[4] or not osr.SpatialReference(place.crs_wkt).IsGeographic():
        return 0.0
    return 360 / abs(terms[1])


def _is_placed(place: Georeference) -> bool:
    return bool(place.map_crs_wkt and (place.transform or place.gcps or place.rpcs))
