"""The caller's array or Dataset as a stack of 2-D bands, and results in the form that came in."""

from __future__ import annotations

import dataclasses
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..errors import InputError, ParameterError
from ..feedback import Feedback
from ..options import InputOptions
from ..reading.geometry import Shape
from ..reading.source import PairSource, Source
from ..survey.stack_band import StackBand
from ..survey.stacks import StackOptions, StackSurveyor, reported
from . import dask_arrays, data_arrays
from .keywords import Keywords
from .plan import Plan
from .running import run_to_array

# An array with this few columns, in more bands than a usual stack has, is (row, column, band).
_MOST_COLOURS, _USUAL_BANDS = 4, 16


class Image:
    """A numpy array, a Dask array, a DataArray or a Dataset.

    Its `sources` are its bands: those of each variable in turn, in the order of `np.ndindex`.
    """

    def __init__(self, image: Any, options: InputOptions) -> None:
        self._dataset = image if data_arrays.is_dataset(image) else None
        if self._dataset is None:
            self._arrays = {"": _Array(image, options)}
        else:
            variables = data_arrays.images_in(image).items()
            self._arrays = {name: _Array(each, options, image.attrs) for name, each in variables}
        self.sources = [source for array in self._arrays.values() for source in array.sources]
        for number, source in enumerate(self.sources, start=1):
            source.meta = dataclasses.replace(source.meta, number=number)
        self.is_lazy = any(array.is_lazy for array in self._arrays.values())

    @property
    def names(self) -> list[str]:
        """What messages call each band, starting with its variable. A lone array has no name."""
        return [
            f"{variable} {name}".strip()
            for variable, array in self._arrays.items()
            for name in array.band_names(is_variable=self._dataset is not None)
        ]

    def survey(
        self, keywords: Keywords, looks: float | None = None, **wishes: Any
    ) -> list[StackBand]:
        """Survey the bands as one stack, and log what is found. `wishes` are `StackOptions`."""
        stack = self.surveyor(keywords, looks, **wishes).bands(range(len(self.sources)))
        return reported(stack, Feedback())

    def surveyor(
        self, keywords: Keywords, looks: float | None = None, **wishes: Any
    ) -> StackSurveyor:
        """For a function that needs only some of the bands."""
        usual = StackOptions(keywords.given(looks), self.names, threads=keywords.writing.threads)
        options = dataclasses.replace(usual, **wishes)
        return StackSurveyor(self.sources, keywords.reading, Feedback(), options)

    def assemble(
        self, plans: Sequence[Plan], threads: int | None, tile_shape: Shape | None = None
    ) -> Any:
        """Run the plans, and return their outputs in the form that came in."""
        result = run_to_array(plans, self.is_lazy, threads, tile_shape)
        scales = [scale for plan in plans for scale in plan.output_scales]
        filters = [str(plan.record.get("FILTER")) for plan in plans for _ in plan.output_scales]
        return self.like_original(result, scales, filters)

    def like_original(
        self, bands: Any, scales: Sequence[str | None], filters: Sequence[str], cell: Shape = (1, 1)
    ) -> Any:
        """The 3-D stack `bands` with the original's axes, mask and labels.

        `scales` and `filters` are each band's record; a band without a scale was only copied.
        After multilooking, a `cell` of the original's pixels has become one.
        """
        is_resampled = cell != (1, 1)
        results = {}
        start = 0
        for name, array in self._arrays.items():
            own = slice(start, start + len(array.sources))
            start = own.stop
            # A Dataset's mask or angle stays the variable that it is.
            if self._dataset is None or any(scales[own]) or is_resampled:
                results[name] = array.like_original(bands[own], scales[own], filters[own], cell)
        if self._dataset is None:
            return results[""]
        return data_arrays.like_dataset(self._dataset, results, is_resampled)


class _Array:
    """A numpy array, a Dask array or a DataArray, with any number of bands."""

    def __init__(self, image: Any, options: InputOptions, shared: Any = None) -> None:
        """`shared` are the attributes of its Dataset, if it is a variable of one."""
        is_labelled = data_arrays.is_data_array(image)
        self._labelled = data_arrays.Labelled(image, shared) if is_labelled else None
        data = self._labelled.data if self._labelled else image
        self._data = data if dask_arrays.is_dask(data) else np.asanyarray(data)
        self._check_layout()
        # The sizes of the axes before the rows and the columns.
        self._leading = tuple(self._data.shape[:-2])
        self.sources = [self._source(index, options) for index in np.ndindex(*self._leading)]
        if options.scale == "iq" and self._data.dtype.kind != "c":
            self._pair_up()

    @property
    def is_lazy(self) -> bool:
        return dask_arrays.is_dask(self._data)

    def band_names(self, is_variable: bool) -> list[str]:
        """Each band's acquisition if that tells it from the others, and else its number."""
        if len(self.sources) == 1:
            return ["" if is_variable else _own_name(self.sources[0])]
        dated = [_dated_name(source, is_variable) for source in self.sources]
        uses = Counter(dated)
        names = []
        for number, (source, name) in enumerate(zip(self.sources, dated), start=1):
            own = "" if is_variable else _own_name(source)
            numbered = f"Band {number} ({own})" if own else f"Band {number}"
            names.append(name if name and uses[name] == 1 else numbered)
        return names

    def like_original(
        self, bands: Any, scales: Sequence[str | None], filters: Sequence[str], cell: Shape
    ) -> Any:
        result = bands.reshape(self._leading + bands.shape[1:])
        if np.ma.isMaskedArray(self._data):
            result = np.ma.masked_invalid(result, copy=False)
        return self._labelled.result(result, scales, filters, cell) if self._labelled else result

    def _check_layout(self) -> None:
        data = self._data
        if data.ndim < 2 or 0 in data.shape or data.dtype.kind not in "iufcb":
            raise InputError(
                "The image must be a numeric array with rows and columns as its last two axes, "
                f"not one of shape {data.shape} and type {data.dtype}."
            )
        if data.ndim != 3 or (self._labelled and self._labelled.names_its_axes):
            return
        if data.shape[2] <= _MOST_COLOURS and min(data.shape[:2]) > _USUAL_BANDS:
            raise InputError(
                f"An array of shape {data.shape} seems to have its bands last. Put them first, "
                "with np.moveaxis(image, -1, 0)."
            )

    def _source(self, index: tuple[int, ...], options: InputOptions) -> Source:
        nodata = [] if options.nodata is None else [options.nodata]
        if self._labelled:
            declared = self._labelled.nodata(index)
            nodata += [value for value in declared if value != 0 or options.zeros != "data"]
        source = dask_arrays.array_source(self._data[index], nodata)
        if self._labelled:
            source.meta = self._labelled.meta(index, source.meta)
        return source

    def _pair_up(self) -> None:
        """Join each I band and the Q band after it into one complex band."""
        is_plain = self._labelled is None and not self.is_lazy
        if not is_plain or len(self._leading) != 1 or len(self.sources) % 2:
            raise ParameterError(
                "{SCALE} iq needs a numpy array with I and Q bands in turn on its first axis.",
                "pass the complex array i + 1j * q instead",
            )
        self.sources = [PairSource(*pair) for pair in zip(self.sources[::2], self.sources[1::2])]
        self._leading = (len(self.sources),) if len(self.sources) > 1 else ()


def _own_name(source: Source) -> str:
    """The label on its band axis, or else the DataArray's name."""
    return next((text for what, text in reversed(source.meta.labels) if what == "name"), "")


def _dated_name(source: Source, is_variable: bool) -> str:
    """Such as "2024-03-11 VH". A variable's bands need only their day. Empty if it is undated."""
    acquisition = source.meta.acquisition
    if is_variable or not acquisition.date:
        return acquisition.day
    return f"{acquisition.day} {acquisition.polarisation or _own_name(source)}".strip()
