"""A raster as a DEM: where it lies, its unit, and what its heights are measured from."""

import re

from osgeo import gdal

from ...core.errors import InputError
from ...core.feedback import Feedback
from ...core.messages import parameter
from ...core.sentinel1.dem import Dem, geoid_heights
from .projection import Crs, find_geoid, reference
from .reader import Raster

_FOOT = 0.3048
# As in "ft", "US survey foot" and Esri's "Foot_US".
_FEET = re.compile(r"(?<![a-z])(ft|ftus|foot|feet)(?![a-z])", re.IGNORECASE)
# ASF's terrain-corrected products, of ALOS PALSAR and from HyP3, come with the DEM that was used.
# It is above the ellipsoid, though its CRS does not say so.
_ASF_DEM = re.compile(r"_RT[12]\.dem\b|_RTC\d\d_G_\w+_dem\b")


def open_dem(raster: Raster, heights: str, feedback: Feedback) -> Dem:
    """`heights` is "detect", "geoid" or "ellipsoid"."""
    place, (band, source) = raster.georeference, raster.source(1, "intensity")
    is_placed = place.transform and place.crs_wkt and gdal.InvGeoTransform(place.transform)
    if not place.transform or not is_placed or band.meta.is_complex:
        raise InputError(
            "'{name}' is not a grid of heights with a CRS.",
            "assign its CRS",
            "pick another {DEM}",
            name=raster.spec.name,
        )
    projection, crs = Crs(place.crs_wkt, parameter("DEM")), reference(place.crs_wkt)
    unit, stated = _FOOT if _FEET.search(band.unit) else 1.0, band.unit
    if crs.IsCompound():
        unit, stated = crs.GetTargetLinearUnits("VERT_CS") or unit, crs.GetAttrValue("VERT_CS|UNIT")
    name = "metres" if unit == 1 else "feet" if round(unit, 4) == _FOOT else f"{unit:g} m each"
    reason = f"its unit is '{stated}'" if stated else "it states no unit"
    feedback.info(f"The DEM's heights are read as {name}: {reason}.")
    if heights == "detect":
        heights, reason = "geoid", "as most are; its CRS does not say"
        if crs.GetAxesCount() == 3:
            is_ellipsoidal = "ellipsoidal height" in place.crs_wkt.lower() or not crs.IsCompound()
            heights, reason = "ellipsoid" if is_ellipsoidal else "geoid", "as its CRS says"
        elif _ASF_DEM.search(raster.spec.source):
            heights, reason = "ellipsoid", "as its name is that of a DEM from ASF"
        text = "The DEM's heights are taken as above the {datum}, {reason}."
        feedback.info(text, "if not, set {DEM_HEIGHTS}", datum=heights, reason=reason)
    geoid = find_geoid()
    if geoid is None and heights == "geoid":
        feedback.info("PROJ has no grid of the geoid, so the plugin's 1° table of EGM96 is used.")
    return Dem(
        source, projection, place.transform, unit, heights == "geoid", geoid or geoid_heights
    )
