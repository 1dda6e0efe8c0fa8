"""What a band says about itself, and which of that still holds once it is filtered."""

from __future__ import annotations

import dataclasses
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from osgeo import gdal, gdal_array

from ...core.options import MAX_LOOKS, MIN_LOOKS
from ...core.reading.axes import Place, channel_name, places_beside_time
from ...core.reading.paths import subdataset
from ...core.reading.products import SENTINEL1_GRD, file_name, recognise
from ...core.reading.provenance import BandLabels, read_acquisitions
from ...core.reading.source import BandMetadata, filter_on_record, scale_on_record
from .cube_axes import band_places, zarr_array

# Band metadata with this prefix is the record of a run. docs/outputs.md describes it.
RECORD_PREFIX = "DESPECKLE_"
RECORD_VERSION = 1

# Items that describe the pixel values, as NOISE_UNITS or geospatial_lat_units do not.
_SCALE_KEYS = re.compile(
    r"((band|data|image|pixel|value|output|product|backscatter|measurement|radiometric)_?)?"
    r"(units?|unit_?type|scale|scaling|pixel_?values?|output_?format)",
    re.I,
)
_NITF_CONTENTS = {"M": "magnitude", "P": "phase"}
_STALE_KEYS = re.compile(
    r"^DIM_.+_(INDEX|VALUE|UNIT)$|"
    rf"^({RECORD_PREFIX}|STATISTICS_|NETCDF_|NITF_ISUBCAT|TIFFTAG_M..SAMPLEVALUE)|"
    r"(^|[#_])(scale_factor|add_offset|_?FillValue|missing_value|(valid|actual)_(min|max|range))$"
)
_COLOURS = (gdal.GCI_RedBand, gdal.GCI_GreenBand, gdal.GCI_BlueBand, gdal.GCI_AlphaBand)
_PART_NAME = re.compile(r"^(i|q|real|imag|imaginary)(?:[ _](.*))?$", re.I)


@dataclass(frozen=True)
class BandInfo:
    number: int = 1
    description: str = ""
    unit: str = ""
    # GDAL's metadata items as they are. `meta` is what they and the band's type mean.
    tags: dict[str, str] = dataclasses.field(default_factory=dict)
    meta: BandMetadata = BandMetadata()
    # The type to read it in: one that holds every stored value exactly.
    dtype: Any = np.float32
    nodata: float | None = None
    has_mask: bool = False
    is_alpha: bool = False
    has_palette: bool = False

    @property
    def label(self) -> str:
        return f"Band {self.number}" + (f" ({self.description})" if self.description else "")

    def with_meta(self, **changes: Any) -> BandInfo:
        return dataclasses.replace(self, meta=dataclasses.replace(self.meta, **changes))

    def pairs_with(self, other: BandInfo) -> bool:
        return (self._part, other._part) == ("i", "q") and not self.meta.is_complex

    def as_pair(self) -> BandInfo:
        """This I band, standing for its pair."""
        name = _PART_NAME.match(self.description)
        description = (name.group(2) or "") if name else self.description
        return dataclasses.replace(self, description=description, unit="")

    def is_between(self, stored: np.ndarray, low: float, high: float) -> np.ndarray:
        """Which stored values lie in a range that is given after scale and offset."""
        with np.errstate(over="ignore", invalid="ignore"):
            limits = (np.array([low, high]) - self.meta.offset) / self.meta.factor
            low, high = np.sort(limits.astype(np.float32))
            return np.asarray((stored.real >= low) & (stored.real <= high) & (stored.imag == 0))

    @property
    def _part(self) -> str | None:
        for text in (self.tags.get("NITF_ISUBCAT", ""), self.description, self.unit):
            name = _PART_NAME.match(text.strip())
            if name:
                return "i" if name.group(1).lower() in ("i", "real") else "q"
        return None


@dataclass(frozen=True)
class _Shared:
    """What a raster says of all its bands. It is read once, since it may grow with their number."""

    source: str
    tags: dict[str, str]
    scale_labels: list[tuple[str, str]]
    # The name of the Zarr array that the bands are slices of.
    array: str
    is_single: bool


def describe_bands(dataset: Any, layer_name: str = "") -> list[BandInfo]:
    shared = _read_shared(dataset)
    handles = [dataset.GetRasterBand(index + 1) for index in range(dataset.RasterCount)]
    tags = [_readable(handle.GetMetadata()) for handle in handles]
    places = band_places(dataset, tags, shared.tags)
    bands = [
        _describe_band(handle, index + 1, tags[index], places[index], shared)
        for index, handle in enumerate(handles)
    ]
    labels = [
        BandLabels(
            band.meta.own_labels, band.tags, own, handle.GetColorInterpretation() in _COLOURS
        )
        for band, own, handle in zip(bands, places, handles)
    ]
    acquisitions = read_acquisitions(labels, shared.tags, shared.source, layer_name)
    channels = _channels(bands, places, shared)
    is_cube = len({each.date for each in acquisitions}) > 1
    return [
        _named(band.with_meta(acquisition=acquisition, channel=channel), is_cube)
        for band, acquisition, channel in zip(bands, acquisitions, channels)
    ]


def _read_shared(dataset: Any) -> _Shared:
    tags = _readable(dataset.GetMetadata())
    array = zarr_array(dataset)
    return _Shared(
        source=_text(dataset.GetDescription()),
        tags=tags,
        scale_labels=_scale_labels(tags),
        array=_text(array.array).rpartition("/")[2] if array else "",
        is_single=dataset.RasterCount == 1,
    )


def _scale_labels(tags: dict[str, str]) -> list[tuple[str, str]]:
    return [(f"metadata item {k}", v) for k, v in tags.items() if _SCALE_KEYS.fullmatch(k)]


def _channels(bands: list[BandInfo], places: list[list[Place]], shared: _Shared) -> list[str]:
    """`BandMetadata.channel` of each band, from the cube's axes or else from our record."""
    others = places_beside_time(places)
    if others is None:
        return [band.tags.get(f"{RECORD_PREFIX}CHANNEL", "") for band in bands]
    # Only a subdataset has other variables beside it, from which it must be told apart.
    inner = subdataset(shared.source)
    variable = inner.array.rpartition("/")[2] if inner else ""
    return [channel_name(variable, each) for each in others]


def _named(band: BandInfo, is_cube: bool) -> BandInfo:
    """GDAL names neither the bands of a cube nor a Sentinel-1 product's single image."""
    meta = band.meta
    if band.description:
        return band
    if is_cube:
        name = f"{meta.acquisition.name} {meta.channel}".strip()
    elif meta.product and meta.product.name == SENTINEL1_GRD:
        name = meta.acquisition.polarisation
    else:
        return band
    return dataclasses.replace(band, description=name)


def _describe_band(
    band: Any, number: int, tags: dict[str, str], places: list[Place], shared: _Shared
) -> BandInfo:
    dtype = np.dtype(gdal_array.GDALTypeCodeToNumericTypeCode(band.DataType) or np.float32)
    unit = _text(band.GetUnitType())
    product = recognise(shared.source, shared.tags, dtype.kind in "iu", dtype.itemsize == 1)
    description = _text(band.GetDescription())
    description = description or tags.get("POLARIZATION") or tags.get("POLARIMETRIC_INTERP", "")
    texts = [
        ("unit", unit),
        ("band name", description),
        *(("coordinate", _text(place.value)) for place in places if place.is_name),
        ("long name", tags.get("long_name", "")),
        ("variable", tags.get("NETCDF_VARNAME", shared.array)),
        ("content", _NITF_CONTENTS.get(tags.get("NITF_ISUBCAT", "").strip(), "")),
        *_scale_labels(tags),
        *shared.scale_labels,
    ]
    meta = BandMetadata(
        is_complex=dtype.kind == "c",
        is_integer=dtype.kind in "iu",
        factor=band.GetScale() or 1.0,
        offset=band.GetOffset() or 0.0,
        recorded_scale=scale_on_record(tags.get(f"{RECORD_PREFIX}SCALE")),
        recorded_filter=filter_on_record(tags.get(f"{RECORD_PREFIX}FILTER")),
        original_looks=_looks(tags.get(f"{RECORD_PREFIX}ORIGINAL_LOOKS", "")),
        labels=tuple((what, text) for what, text in texts if text),
        number=number,
        file_name=file_name(shared.source) if shared.is_single else "",
    ).of_product(product)
    is_signed_byte = band.GetMetadataItem("PIXELTYPE", "IMAGE_STRUCTURE") == "SIGNEDBYTE"
    return BandInfo(
        number,
        description,
        unit,
        tags,
        meta,
        np.int8 if is_signed_byte else dtype,
        band.GetNoDataValue(),
        has_mask=not band.GetMaskFlags() & (gdal.GMF_ALL_VALID | gdal.GMF_NODATA | gdal.GMF_ALPHA),
        is_alpha=band.GetColorInterpretation() == gdal.GCI_AlphaBand,
        has_palette=_has_colours(band.GetColorTable()),
    )


def valid_metadata(items: dict[str, str], same_scale: bool) -> dict[str, str]:
    """Without statistics, packing and an earlier record, nor units if the scale has changed."""
    kept = {k: v for k, v in _readable(items).items() if not _STALE_KEYS.search(k)}
    # NetCDF repeats a variable's attributes as variable#attribute.
    return {
        key: value
        for key, value in kept.items()
        if same_scale or not _SCALE_KEYS.fullmatch(key.split("#")[-1])
    }


def _text(value: str | bytes | None) -> str:
    """GDAL hands over text that is not UTF-8 as bytes or with escapes. It is mostly Latin-1."""
    raw = value.encode("utf-8", "surrogateescape") if isinstance(value, str) else value or b""
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("cp1252", "replace")


def _readable(items: dict[Any, Any] | None) -> dict[str, str]:
    return {_text(key): _text(value) for key, value in (items or {}).items()}


def _looks(text: str) -> float | None:
    try:
        return float(text) if MIN_LOOKS <= float(text) <= MAX_LOOKS else None
    except ValueError:
        return None


def _has_colours(table: Any) -> bool:
    """A plain grey ramp, which some formats add to every 8-bit image, is no palette."""
    entries = (table.GetColorEntry(i)[:3] for i in range(table.GetCount())) if table else ()
    return any(entry != (index,) * 3 for index, entry in enumerate(entries))
