"""Known radar products, and how each stores its values. docs/inputs.md lists them."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass

from .labels import scale_named
from .paths import without_query
from .scales import AMPLITUDE, DB, INTENSITY, stretched_scale


@dataclass(frozen=True)
class ProductType:
    name: str
    scale: str
    nominal_looks: float | None = None
    # The despeckling that its maker applied.
    filter: str | None = None
    # A better way to process it.
    hint: str | None = None


SENTINEL1_GRD = "a Sentinel-1 GRD product"
_SENTINEL1_HINT = (
    "This is a raw Sentinel-1 product, so the result is neither calibrated nor placed on a map. "
    "The algorithm for Sentinel-1 (despeckle:sentinel1) does both, and despeckles in between."
)
# By mode and resolution class, from ESA's product definition.
SENTINEL1_LOOKS = {
    "SMF": 3.7,
    "SMH": 29.7,
    "SMM": 398.4,
    "IWH": 4.4,
    "IWM": 81.8,
    "EWH": 2.7,
    "EWM": 10.7,
}
_SENTINEL1_FOLDER = re.compile(r"S1[A-D]_(IW|EW|S[1-6])_GRD([FHM])_")
_SENTINEL1_TAG = re.compile(r"Sentinel-1[A-D] (IW|EW|S[1-6M]) GRD ([FHM])R")
_SENTINEL1_FILE = re.compile(r"(?:s1[a-d]-\w\w-grd|iw|ew)-[hv]{2}(?:-.*)?\.tiff$")
_HYP3 = re.compile(r"_RTC\d+_[A-Z]_[gs]([pad])[a-z]([nf])[a-z]{2}_[0-9A-F]{4}_[HV]{2}")
_HYP3_SCALES = {"p": INTENSITY, "a": AMPLITUDE, "d": DB}
_OPERA = re.compile(r"OPERA_L2_RTC-S1_.*_[HV]{2}(?![A-Za-z])")
# CEOS's specification for polarimetric analysis-ready data requires a speckle filter.
_RCM_ANALYSIS_READY = re.compile(r"RCM[123]_OK.*_(RR|RL|RRRL)(?![A-Za-z])")
_NISAR = re.compile(r"/GCOV/grids/frequency[AB]/([HVR][HV])\1$")
# A download from Copernicus Browser or EO Browser. It holds -20 to 0 dB as 0 to 1, or to 255.
_SENTINEL_HUB_DECIBEL = re.compile(r"Sentinel-1.*[HV]{2}[-_ ]+decibel[-_ ]gamma0")
# These store amplitude as 16-bit digital numbers. Calibration does not change the filtering.
_COUNTS = {
    "a Capella product": re.compile(r"CAPELLA_C\d+_\w\w_(GEC|GEO)_"),
    "an ICEYE product": re.compile(r"ICEYE_.*GRD"),
    "an Umbra product": re.compile(r"UMBRA.*_GEC"),
    "an ALOS mosaic": re.compile(r"^[NS]\d\d[EW]\d{3}_\d+_sl_[HV]{2}"),
}


def file_name(source: str) -> str:
    """The last part of a path, a URL or a subdataset's name."""
    return re.split(r'[/\\:"]', without_query(source).rstrip('/\\"'))[-1]


def recognise(
    source: str, metadata: Mapping[str, str], is_integer: bool, is_byte: bool = False
) -> ProductType | None:
    """The product that a raster is, by its path or subdataset name and its metadata.

    Names and metadata outlive calibration, so those of products in whole numbers count only
    while the values still are. Eight bits are a picture, which may be stretched in dB.
    """
    name = file_name(source)
    if _SENTINEL_HUB_DECIBEL.search(name) and (is_byte or not is_integer):
        return ProductType(
            "Sentinel Hub's decibel layer", stretched_scale(255 if is_byte else 1, 20)
        )
    if is_byte:
        return None
    if is_integer:
        known = (
            ProductType(title, AMPLITUDE) for title, form in _COUNTS.items() if form.search(name)
        )
        return _sentinel1(source, metadata) or next(known, None)
    hyp3, opera = _HYP3.search(name), _OPERA.search(name)
    if _RCM_ANALYSIS_READY.search(name):
        return ProductType(
            "an RCM analysis-ready product", INTENSITY, filter="RCM's speckle filter"
        )
    found = hyp3 or opera
    if found and scale_named(name[found.end() :]):
        # Someone converted it, and said so.
        return None
    if hyp3:
        applied = "HyP3's speckle filter" if hyp3.group(2) == "f" else None
        return ProductType("a HyP3 RTC product", _HYP3_SCALES[hyp3.group(1)], filter=applied)
    if opera:
        return ProductType("an OPERA RTC product", INTENSITY)
    return ProductType("a NISAR GCOV product", INTENSITY) if _NISAR.search(source) else None


def _sentinel1(source: str, metadata: Mapping[str, str]) -> ProductType | None:
    measurement = _SENTINEL1_FILE.match(file_name(source))
    tag = _SENTINEL1_TAG.search(metadata.get("TIFFTAG_IMAGEDESCRIPTION", ""))
    is_safe = (metadata.get("SATELLITE_IDENTIFIER"), metadata.get("PRODUCT_TYPE")) == (
        "SENTINEL-1",
        "GRD",
    )
    if not (measurement or tag or is_safe):
        return None
    kind, looks = tag or _SENTINEL1_FOLDER.search(source), None
    if kind:
        looks = SENTINEL1_LOOKS.get(re.sub(r"S\d", "SM", kind.group(1)) + kind.group(2))
    return ProductType(
        SENTINEL1_GRD,
        AMPLITUDE,
        looks,
        hint=_SENTINEL1_HINT if measurement or is_safe else None,
    )
