"""Where each band of a netCDF or Zarr cube lies on the axes beside its rows and columns."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from osgeo import gdal

from ...core.reading.axes import Place
from ...core.reading.paths import Subdataset, subdataset

_NETCDF_PREFIX = "NETCDF_DIM_"


def zarr_array(dataset: Any) -> Subdataset | None:
    """The array of a Zarr store that `dataset` shows, which GDAL names in no tag."""
    if _driver(dataset) != "Zarr":
        return None
    # A store with a single array opens as that array, and lists it.
    sources = [dataset.GetDescription(), *(name for name, _ in dataset.GetSubDatasets()[:1])]
    return next(filter(None, map(subdataset, sources)), None)


def band_places(
    dataset: Any, band_tags: Sequence[Mapping[str, str]], shared: Mapping[str, str]
) -> list[list[Place]]:
    """For each band, its coordinates. `shared` are the tags of the whole raster.

    GDAL's tags are enough for most cubes, and outlive a conversion to GeoTIFF. They lack the
    coordinates of a single Zarr slice, and netCDF's coordinates that are text.
    """
    tagged = [_netcdf_places(tags, shared) or _array_places(tags) for tags in band_tags]
    array = None
    if tagged and not tagged[0]:
        array = zarr_array(dataset)
    elif tagged and _driver(dataset) == "netCDF" and not all(each.date for each in tagged[0]):
        source = dataset.GetDescription()
        array = subdataset(source) or Subdataset(source, band_tags[0].get("NETCDF_VARNAME", ""), ())
    if array:
        stored = _stored_places(array, len(band_tags))
        # netCDF's driver may take other axes for rows and columns than the last two.
        if stored and (not tagged[0] or _axes(stored[0]) == _axes(tagged[0])):
            return stored
    return _numbered(tagged)


def _driver(dataset: Any) -> str:
    driver = dataset.GetDriver()
    return str(driver.ShortName) if driver else ""


def _axes(places: Sequence[Place]) -> set[str]:
    return {place.axis for place in places}


def _netcdf_places(tags: Mapping[str, str], shared: Mapping[str, str]) -> list[Place]:
    axes = [key.removeprefix(_NETCDF_PREFIX) for key in tags if key.startswith(_NETCDF_PREFIX)]
    if not axes:
        return []
    # An axis of text has empty tags, which a GeoTIFF does not keep. The file still lists it.
    listed = re.findall(r"[^{},]+", shared.get(f"{_NETCDF_PREFIX}EXTRA", ""))
    return [
        Place(axis, tags.get(_NETCDF_PREFIX + axis, ""), shared.get(f"{axis}#units", ""))
        for axis in dict.fromkeys([*listed, *axes])
    ]


def _array_places(tags: Mapping[str, str]) -> list[Place]:
    """From the tags that newer releases of GDAL give the bands of a multidimensional array."""
    stems = [key.removesuffix("_INDEX") for key in tags if key.endswith("_INDEX")]
    return [
        Place(
            stem.removeprefix("DIM_"), tags.get(f"{stem}_VALUE", ""), tags.get(f"{stem}_UNIT", "")
        )
        for stem in stems
        if stem.startswith("DIM_")
    ]


def _numbered(bands: list[list[Place]]) -> list[list[Place]]:
    """With a count from 1 in place of each coordinate that is missing."""
    seen: Counter[tuple[Place, ...]] = Counter()
    result = []
    for places in bands:
        seen[tuple(places)] += 1
        number = str(seen[tuple(places)])
        result.append([each if each.value else Place(each.axis, number) for each in places])
    return result


def _stored_places(array: Subdataset, band_count: int) -> list[list[Place]] | None:
    """From the file's own coordinates. None if they cannot be read, or do not fit the bands."""
    try:
        store = gdal.OpenEx(array.file, gdal.OF_MULTIDIM_RASTER)
        group = store and store.GetRootGroup()
        values = group and group.OpenMDArrayFromFullname("/" + array.array.lstrip("/"))
        if not values:
            return None
        axes = [_coordinates(dimension) for dimension in values.GetDimensions()[:-2]]
    except RuntimeError:
        return None
    sizes = [len(axis) for axis in axes]
    positions = [array.indices] if array.indices else list(np.ndindex(*sizes))
    if len(positions) != band_count or len(positions[0]) != len(axes):
        return None
    return [[axis[index] for axis, index in zip(axes, position)] for position in positions]


def _coordinates(dimension: Any) -> list[Place]:
    """Every place on one axis. An axis without coordinates is counted from 1."""
    name = dimension.GetName()
    variable = dimension.GetIndexingVariable()
    values = None
    if variable and variable.GetDimensionCount() == 1:
        is_text = variable.GetDataType().GetClass() == gdal.GEDTC_STRING
        values = variable.Read() if is_text else variable.ReadAsArray()
    if values is None or len(values) != dimension.GetSize():
        return [Place(name, str(index + 1)) for index in range(dimension.GetSize())]
    unit = variable.GetUnit() or ""
    return [Place(name, _as_text(value), unit) for value in values]


def _as_text(value: Any) -> str:
    """A whole number has no decimals, as in GDAL's tags."""
    if isinstance(value, np.floating):
        return repr(float(value)).removesuffix(".0")
    return "" if value is None else str(value)
