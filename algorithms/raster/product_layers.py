"""What a product's other layers and file names say about the raster that was picked.

The layouts are those in docs/methods/polarimetry.md, which names their sources.
"""

from __future__ import annotations

import dataclasses
import re
from dataclasses import dataclass

from .band_info import BandInfo

_GCOV_TERM = re.compile(r"((?:HDF5|NETCDF):.+/GCOV/grids/frequency[AB]/)(?:[HVRL][HV]){2}", re.I)
# Any VRT of an in-phase band may end in _i, so that name needs the mission's prefix too.
_BIOMASS_FILE = re.compile(r"(.+_i)_(?:abs|phase)\.tiff|(.*\bbio_\w+_i)\.vrt")
_RCM_CROSS_TERM = re.compile(r"(?<![A-Z0-9])RRRL\.TIFF?$", re.I)
GCOV_MASK_NOTE = "Pixels that the product's mask marks as invalid or partly focused are no-data."


@dataclass(frozen=True)
class ProductMask:
    """Another layer of a product, whose `invalid` values mark this raster's no-data."""

    source: str
    invalid: tuple[float, ...]


def product_mask(source: str) -> ProductMask | None:
    """Where the mask would be, if `source` is named as a layer of a product that has one."""
    term, biomass = _GCOV_TERM.fullmatch(source), biomass_files(source)
    if term:
        # 0 is invalid or partly focused, and 255 is outside the acquisition. The rest number the
        # sub-swaths.
        return ProductMask(f"{term[1]}mask", (0, 255))
    if biomass and source not in biomass:
        # The VRT multiplies the amplitude's fill by a phase, after which it looks like data.
        return ProductMask(biomass[0], (-9999,))
    return None


def biomass_files(source: str) -> tuple[str, str] | None:
    """The amplitude and phase files, if `source` is named as one of them or as their VRT."""
    match = _BIOMASS_FILE.fullmatch(source)
    stem = match and (match[1] or match[2])
    return (f"{stem}_abs.tiff", f"{stem}_phase.tiff") if stem else None


def labelled_by_file(bands: list[BandInfo], source: str) -> list[BandInfo]:
    """`bands` with a label for their content, where only the file's name tells it."""
    biomass = biomass_files(source)
    if biomass and source in biomass:
        texts = ["amplitude" if source == biomass[0] else "phase"] * len(bands)
    elif _RCM_CROSS_TERM.search(source) and len(bands) == 2:
        texts = ["C12_real", "C12_imag"]
    else:
        return bands
    return [
        band.with_traits(labels=(*band.traits.labels, ("file name", text)))
        for band, text in zip(bands, texts)
    ]


def noting_mask(bands: list[BandInfo]) -> list[BandInfo]:
    """`bands` of a masked GCOV term, with a hint that says so. A run logs it once."""
    return [
        band.with_traits(product=dataclasses.replace(band.traits.product, hint=GCOV_MASK_NOTE))
        if band.traits.product
        else band
        for band in bands
    ]
