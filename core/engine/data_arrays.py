"""xarray DataArrays and Datasets. The package is not imported until one is passed in."""

from __future__ import annotations

import dataclasses
import sys
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..errors import InputError
from ..reading import labels
from ..reading.acquisition import Acquisition
from ..reading.axes import TIME_AXES, Place, channel_name, places_beside_time
from ..reading.geometry import Shape
from ..reading.products import recognise
from ..reading.provenance import BandLabels, read_acquisitions
from ..reading.scales import DB
from ..reading.source import BandMetadata, filter_on_record, scale_on_record

_RECORD = "despeckle_"
_SCALE, _FILTER = f"{_RECORD}scale", f"{_RECORD}filter"
# Each value of these is no-data in every band, while `nodatavals` has one for each band.
_NODATA = ("_FillValue", "nodata", "missing_value")
# CF's names, and rioxarray's for bands that differ.
_FACTORS, _OFFSETS = ("scale_factor", "scales"), ("add_offset", "offsets")
# Attributes that no longer hold once the values are filtered.
_STALE = (*_FACTORS, *_OFFSETS, "valid_range", "valid_min", "valid_max", "actual_range")
# Usual names of axes.
_ROWS = {"y", "lat", "latitude", "northing", "row", "rows", "line", "azimuth", "azimuth_time"}
_COLUMNS = {"x", "lon", "longitude", "easting", "col", "cols", "column", "columns", "pixel"}
_COLUMNS |= {"sample", "range", "ground_range", "slant_range", "slant_range_time"}
_LAYERS = {*TIME_AXES, "band", "bands", "channel", "variable", "pol"}
_LAYERS |= {"polarisation", "polarization"}


def is_data_array(value: Any) -> bool:
    return "xarray" in sys.modules and isinstance(value, sys.modules["xarray"].DataArray)


def is_dataset(value: Any) -> bool:
    return "xarray" in sys.modules and isinstance(value, sys.modules["xarray"].Dataset)


def images_in(dataset: Any) -> dict[Any, Any]:
    """The variables on the Dataset's largest grid, by name. Others, such as its CRS, are not."""
    grids = {
        name: tuple(axes_in_order(variable)[-2:])
        for name, variable in dataset.data_vars.items()
        if variable.ndim >= 2 and variable.dtype.kind in "iufcb"
    }
    if not grids:
        raise InputError("The Dataset has no numeric variable with rows and columns.")
    main = max(grids.values(), key=lambda axes: dataset.sizes[axes[0]] * dataset.sizes[axes[1]])
    return {name: dataset[name] for name, axes in grids.items() if set(axes) == set(main)}


def like_dataset(original: Any, results: dict[Any, Any], is_resampled: bool) -> Any:
    """`original` with `results` in place of those variables."""
    if not is_resampled:
        return original.assign(results)
    grid = axes_in_order(next(iter(results.values())))[-2:]
    return original.drop_dims(grid).assign(results)


def declared_nodata(image: Any) -> list[float]:
    values = (image.attrs.get(name) for name in _NODATA)
    return [float(each) for value in values if value is not None for each in np.ravel(value)]


def like_data_array(original: Any, data: Any) -> Any:
    """`data` with the coordinates of `original`, and those of its attributes that still hold."""
    result = original.copy(deep=False, data=data)
    result = result.drop_vars([name for name in _STALE if name in result.coords])
    result.attrs = {
        name: np.nan if name in _NODATA else value
        for name, value in original.attrs.items()
        if name not in (*_STALE, "nodatavals")
        and not str(name).upper().startswith(("STATISTICS_", "DESPECKLE_"))
    }
    result.encoding = {k: v for k, v in original.encoding.items() if k == "grid_mapping"}
    return result


class Labelled:
    """A DataArray with its rows and columns last, and the metadata of each of its bands."""

    def __init__(self, image: Any, shared: Mapping[Any, Any] | None = None) -> None:
        """`shared` are the attributes of its Dataset, if it is a variable of one."""
        self._variable = "" if shared is None else str(image.name)
        self._dims, self._shared = image.dims, shared or {}
        self._image = image.transpose(*axes_in_order(image))
        self.names_its_axes = any(_rank(image, name) for name in image.dims)
        self.data, self._layers = self._image.data, self._image.dims[:-2]
        self._path = str(image.encoding.get("source", ""))

    def nodata(self, index: tuple[int, ...]) -> list[float]:
        own = self._of_band(index, "nodatavals")
        return declared_nodata(self._image) + ([] if own is None else [float(own)])

    @cached_property
    def _coordinates(self) -> list[np.ndarray]:
        return [self._image[name].values for name in self._layers]

    @cached_property
    def _places(self) -> dict[tuple[int, ...], list[Place]]:
        """Each band's coordinates on the axes beside rows and columns."""
        axes = []
        for name, values in zip(self._layers, self._coordinates):
            unit = str(self._image[name].attrs.get("units", ""))
            axes.append([Place(str(name), _text(value), unit) for value in values])
        return {
            index: [axis[position] for axis, position in zip(axes, index)]
            for index in np.ndindex(*self.data.shape[:-2])
        }

    @cached_property
    def _channels(self) -> dict[tuple[int, ...], str]:
        if len(self._places) == 1:
            # Each variable of a Dataset of plain images may well be a date.
            return dict.fromkeys(self._places, "")
        others = places_beside_time(list(self._places.values())) or [[] for _ in self._places]
        return {
            index: channel_name(self._variable, places)
            for index, places in zip(self._places, others)
        }

    @cached_property
    def _acquisitions(self) -> dict[tuple[int, ...], Acquisition]:
        """Coordinates and names count before attributes, which may be those of another band."""
        indices = list(np.ndindex(*self.data.shape[:-2]))
        bands = [self._band_labels(index) for index in indices]
        attributes = {
            str(key).lower().removeprefix(_RECORD): str(value)
            for key, value in {**self._shared, **self._image.attrs}.items()
            if np.isscalar(value)
        }
        own, whole = read_acquisitions(bands, {}), read_acquisitions(bands, attributes, self._path)
        return dict(zip(indices, map(Acquisition.completed_by, own, whole)))

    def _band_labels(self, index: tuple[int, ...]) -> BandLabels:
        place, names = dict(zip(self._layers, index)), [text for _, text in self._labels(index)]
        items = {}
        for name, coordinate in self._image.coords.items():
            if set(coordinate.dims) <= place.keys():
                text = _text(coordinate.values[tuple(place[axis] for axis in coordinate.dims)])
                is_time = name in place and _is_time(self._image, name)
                items["acquisition_time" if is_time else str(name)] = text
                if str(name).lower() in _LAYERS and not coordinate.ndim:
                    names.append(text)
        return BandLabels(names, items, self._places[index])

    def _labels(self, index: tuple[int, ...]) -> tuple[tuple[str, str], ...]:
        texts = [("unit", self._of_band(index, "units"))]
        texts += [("name", self._of_band(index, "long_name"))]
        texts += [("name", _decoded(axis[i])) for axis, i in zip(self._coordinates, index)]
        named = any(isinstance(text, str) for _, text in texts[1:]) and index
        texts += [("metadata name" if named else "name", self._image.name)]
        return tuple((what, str(text)) for what, text in texts if isinstance(text, str))

    def meta(self, index: tuple[int, ...], meta: BandMetadata) -> BandMetadata:
        return dataclasses.replace(
            meta,
            factor=self._packing(index, _FACTORS, 1),
            offset=self._packing(index, _OFFSETS, 0),
            recorded_scale=scale_on_record(self._of_band(index, _SCALE, _SCALE.upper())),
            recorded_filter=filter_on_record(self._of_band(index, _FILTER, _FILTER.upper())),
            labels=self._labels(index),
            acquisition=self._acquisitions[index],
            channel=self._channels[index],
        ).of_product(recognise(self._path, {}, meta.is_integer, self._image.dtype.itemsize == 1))

    def result(
        self, data: Any, scales: Sequence[str | None], filters: Sequence[str], cell: Shape
    ) -> Any:
        """`data` in this array's own order of axes, with each band's unit and record."""
        result = like_data_array(coarsened(self._image, cell), data)
        result.attrs.pop("units", None)
        bands = np.ndindex(*self.data.shape[:-2])
        units = [_unit_after(self._of_band(i, "units"), scale) for i, scale in zip(bands, scales)]
        applied = [name if scale else "none" for name, scale in zip(filters, scales)]
        for name, values in (("units", units), (_SCALE, scales), (_FILTER, applied)):
            texts = tuple(value or "" for value in values)
            if name in result.coords and result[name].ndim:
                layers = np.reshape(texts, self.data.shape[:-2])
                result = result.assign_coords({name: (self._layers, layers)})
            elif any(texts):
                result = result.drop_vars(name, errors="ignore")
                result.attrs[name] = texts[0] if len(set(texts)) == 1 else texts
        # What only the file's name or an earlier record stated would be lost. What the
        # coordinates state is not repeated, as attributes outlive a selection or a concatenation.
        stated = {key for each in Labelled(result)._acquisitions.values() for key in each.record}
        first, *others = (each.record for each in self._acquisitions.values())
        for key, value in first.items():
            if key not in stated and all(each.get(key) == value for each in others):
                result.attrs[_RECORD + key.lower()] = value
        return result.transpose(*self._dims)

    def _packing(self, index: tuple[int, ...], names: Sequence[str], default: float) -> float:
        value = self._of_band(index, *names)
        if value is None and any(self._image.attrs.get(name) is not None for name in names):
            raise InputError(
                f"The attribute {names[0]} (or {names[1]}) has neither one value nor one for each "
                "band. Correct it, or remove it and pass value_scale and value_offset."
            )
        return default if value is None else float(value)

    def _of_band(self, index: tuple[int, ...], *names: str) -> Any:
        """A coordinate's or an attribute's value for one band; None if it is unknown."""
        image, place = self._image, dict(zip(self._layers, index))
        for name in names:
            if name in image.coords and set(image[name].dims) <= place.keys():
                return image[name].isel(place, missing_dims="ignore").values.item()
            values = np.ravel(np.array(image.attrs.get(name), object))
            position = 0 if len(set(values)) == 1 else self._position(index, len(values))
            if position is not None and values[position] is not None:
                return values[position]
        return None

    def _position(self, index: tuple[int, ...], count: int) -> int | None:
        """Where a band stands in an attribute with `count` values."""
        sizes = self.data.shape[:-2]
        if "band" in self._image.coords and self._image["band"].dtype.kind in "iu":
            # rioxarray's band numbers still point into the attribute after a selection.
            numbers = self._image["band"]
            if numbers.min() >= 1 and numbers.max() <= count:
                return int(numbers.isel(dict(zip(self._layers, index)), missing_dims="ignore")) - 1
        if count == np.prod(sizes):
            return int(np.ravel_multi_index(index, sizes))
        return index[sizes.index(count)] if sizes.count(count) == 1 else None


def axes_in_order(image: Any) -> list[Any]:
    return sorted(image.dims, key=lambda name: _rank(image, name))


def _decoded(value: Any) -> Any:
    """netCDF-3 holds text as bytes."""
    return value.decode(errors="replace") if isinstance(value, bytes) else value


def _text(value: Any) -> str:
    return str(_decoded(value))


def _is_time(image: Any, name: Any) -> bool:
    return str(name).lower() in TIME_AXES or image[name].dtype.kind == "M"


def _rank(image: Any, name: Any) -> int:
    """Sorts bands before unknown axes, and those before rows and columns."""
    word, axis = str(name).lower(), str(image[name].attrs.get("axis", "")).upper()
    if word in _LAYERS or axis == "T" or (word not in _ROWS and _is_time(image, name)):
        return -1
    spatial = {str(each).lower() for each in image.dims} & (_ROWS | _COLUMNS)
    if word in _COLUMNS or axis == "X":
        return 2
    # With only its rows named, an array keeps its unnamed columns last.
    return int(axis == "Y" or (word in _ROWS and len(spatial) > 1))


def _unit_after(unit: Any, scale: str | None) -> str | None:
    """The unit, unless it names another scale than the result's."""
    if not isinstance(unit, str):
        return None
    named = labels.scale_named(unit)
    return unit if scale is None or named == scale or (named is None and scale != DB) else None


def coarsened(original: Any, cell: Shape) -> Any:
    """A DataArray with the shape and coordinates that `original` has once it is multilooked."""
    if cell == (1, 1):
        return original
    sizes = dict(zip(original.dims[-2:], cell))
    result = original.coarsen(sizes, boundary="trim").max(keep_attrs=True)
    for name, coordinate in result.coords.items():
        # rioxarray keeps a geotransform here, and derives it from the coordinates without one.
        if "GeoTransform" in coordinate.attrs:
            result[name].attrs = {k: v for k, v in coordinate.attrs.items() if k != "GeoTransform"}
    result.encoding = original.encoding
    return result
