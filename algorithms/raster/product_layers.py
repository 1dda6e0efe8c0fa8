"""What a product's file names and other layers say about the raster that was picked.

The layouts are those in docs/methods/polarimetry.md. A format that cannot be read as it is gets
advice on the way round.
"""

from __future__ import annotations

import dataclasses
import re

from .band_info import BandInfo

_GCOV_TERM = re.compile(r"((?:HDF5|NETCDF):.+/GCOV/grids/frequency[AB]/)(?:[HVRL][HV]){2}", re.I)
# Any VRT of an in-phase band may end in _i, so that name needs the mission's prefix too.
_BIOMASS_FILE = re.compile(r"(.+_i)_(?:abs|phase)\.tiff|(.*\bbio_\w+_i)\.vrt")
_RCM_CROSS_TERM = re.compile(r"(?<![A-Z0-9])RRRL\.TIFF?$", re.I)
GCOV_MASK_NOTE = "Pixels that the product's mask marks as invalid or partly focused are no-data."
_Table = tuple[tuple[str, str], ...]

# Consulted only once GDAL has failed to open a source, so a newer GDAL's drivers go first.
_UNOPENED: _Table = (
    (
        r"\.dim$",
        "a BEAM-DIMAP product. Pick an .img file in its .data folder, or export it from SNAP as "
        "GeoTIFF",
    ),
    (
        r"\.zarr(\.zip)?$",
        "a Zarr store. Save the band as GeoTIFF, with xarray for example. For Sentinel-1, get the "
        "SAFE product",
    ),
    (
        r"BIO_S[123]_\w+(\.zip|\.xml)?$",
        "a whole BIOMASS product. Unzip it, and pick the file in its folder 'measurement' whose "
        "name ends in _i_abs.tiff",
    ),
    (
        r"RCM[123]_OK[\w-]+(\.zip|[/\\]manifest\.safe|[/\\]metadata[/\\]product\.xml)?$",
        "a whole RCM product. Unzip it, and pick one of its GeoTIFFs",
    ),
    (
        r"(\.ann|\.mlc|[HV]{4}_\w+\.grd)$",
        "a UAVSAR product. Import it with PolSARpro or polsartools, and pick a file of the result",
    ),
    (
        r"(\.bin|config\.txt)$",
        "part of a PolSARpro folder. Use 'Despeckle polarimetric matrix', or give the .bin file an "
        "ENVI header",
    ),
)
# These open as rasters, but no matrix is formed from them.
_NO_MATRIX: _Table = (
    (
        r"[/_](CH|CV|XC)\.tiff?$",
        "an RCM Level-1 compact-pol product. Use its analysis-ready version (RR, RL and RRRL), or "
        "export its C2 matrix from SNAP",
    ),
    (
        r"/[GR]SLC/(grids|swaths)/frequency[AB]/[HVRL][HV]$",
        "a NISAR single-look product. Stack its channels with gdalbuildvrt -separate in the order "
        "HH, HV, VH, VV, or use the GCOV product",
    ),
)


def product_mask(source: str) -> tuple[str, tuple[float, ...]] | None:
    """If `source` is named as a layer of a masked product: the mask, and its invalid values."""
    term, biomass = _GCOV_TERM.fullmatch(source), biomass_files(source)
    if term:
        # 0 is invalid or partly focused, and 255 is outside the acquisition. The rest number the
        # sub-swaths.
        return f"{term[1]}mask", (0, 255)
    if biomass and source not in biomass:
        # The VRT multiplies the amplitude's fill by a phase, after which it looks like data.
        return biomass[0], (-9999,)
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
        band.with_meta(labels=(*band.meta.labels, ("file name", text)))
        for band, text in zip(bands, texts)
    ]


def noting_mask(bands: list[BandInfo]) -> list[BandInfo]:
    """`bands` of a masked GCOV term, with a hint that says so. A run logs it once."""
    return [
        band.with_meta(product=dataclasses.replace(band.meta.product, hint=GCOV_MASK_NOTE))
        if band.meta.product
        else band
        for band in bands
    ]


def advice_to_open(source: str) -> str | None:
    return _advice(_UNOPENED, source)


def advice_for_matrix(source: str) -> str | None:
    return _advice(_NO_MATRIX, source)


def _advice(table: _Table, source: str) -> str | None:
    found = (text for name, text in table if re.search(name, source.rstrip("/\\"), re.I))
    return next((f"It seems to be {text}." for text in found), None)
