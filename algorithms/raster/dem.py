"""A raster as a DEM: where it lies, its unit, and what its heights are measured from."""

from __future__ import annotations

from osgeo import gdal

from ...core.errors import InputError
from ...core.feedback import Feedback
from ...core.sentinel1.terrain import Dem
from .projection import Crs, find_geoid, reference
from .reader import Raster

_FOOT = 0.3048
_FOOT_NAMES = ("ft", "foot", "feet", "ftus", "us-ft", "us survey foot")


def open_dem(raster: Raster, heights: str, feedback: Feedback) -> Dem:
    """`heights` is "detect", "geoid" or "ellipsoid"."""
    place, (band, source) = raster.georeference, raster.source(1, "intensity")
    is_placed = place.transform and place.crs_wkt and gdal.InvGeoTransform(place.transform)
    if not place.transform or not is_placed or band.traits.is_complex:
        raise InputError(
            f"DEM '{raster.spec.name}' is not a grid of heights with a CRS. Assign its CRS, or "
            "pick another layer."
        )
    projection, crs = Crs(place.crs_wkt, "DEM"), reference(place.crs_wkt)
    unit = _FOOT if band.unit.lower() in _FOOT_NAMES else 1.0
    if crs.IsCompound():
        unit = crs.GetTargetLinearUnits("VERT_CS") or unit
    if heights == "detect":
        is_stated = crs.GetAxesCount() == 3
        is_ellipsoidal = "ellipsoidal height" in place.crs_wkt.lower() or not crs.IsCompound()
        heights = "ellipsoid" if is_stated and is_ellipsoidal else "geoid"
        reason = "as its CRS says" if is_stated else "as most are; its CRS does not say"
        feedback.info(
            f"The DEM's heights are taken as above the {heights}, {reason}. DEM_HEIGHTS overrules "
            "this."
        )
    geoid = find_geoid() if heights == "geoid" else None
    if heights == "geoid" and geoid is None:
        feedback.warn(
            "The geoid's grid is not installed, so the DEM's heights are used as if above the "
            "ellipsoid. That can shift the image by 100 m or more. Put PROJ's grid "
            "'us_nga_egm96_15.tif' in PROJ's data folder, or give a DEM of ellipsoid heights."
        )
    return Dem(source, projection, place.transform, unit, geoid)
