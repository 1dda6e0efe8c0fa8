"""A raster as a DEM: where it lies, its unit, and what its heights are measured from."""

from __future__ import annotations

from osgeo import gdal

from ...core.errors import InputError
from ...core.feedback import Feedback
from ...core.messages import Message, parameter
from ...core.sentinel1.dem import Dem, geoid_heights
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
            Message(
                "'{name}' is not a grid of heights with a CRS.",
                "assign its CRS",
                "pick another {DEM}",
                name=raster.spec.name,
            )
        )
    projection, crs = Crs(place.crs_wkt, parameter("DEM")), reference(place.crs_wkt)
    unit = _FOOT if band.unit.lower() in _FOOT_NAMES else 1.0
    if crs.IsCompound():
        unit = crs.GetTargetLinearUnits("VERT_CS") or unit
    if heights == "detect":
        is_stated = crs.GetAxesCount() == 3
        is_ellipsoidal = "ellipsoidal height" in place.crs_wkt.lower() or not crs.IsCompound()
        heights = "ellipsoid" if is_stated and is_ellipsoidal else "geoid"
        reason = "as its CRS says" if is_stated else "as most are; its CRS does not say"
        text = "The DEM's heights are taken as above the {datum}, {reason}."
        feedback.info(Message(text, "if not, set {DEM_HEIGHTS}", datum=heights, reason=reason))
    geoid = find_geoid()
    if geoid is None and heights == "geoid":
        feedback.info("PROJ has no grid of the geoid, so the plugin's 1° table of EGM96 is used.")
    return Dem(
        source, projection, place.transform, unit, heights == "geoid", geoid or geoid_heights
    )
