"""Run filters and surveys on numpy, Dask and xarray data."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..errors import InputError, ParameterError
from ..feedback import Feedback
from ..noise.storage import load_noise_model
from ..options import InputOptions, LooksOption, OutputOptions
from ..reading.band import Band
from ..reading.geometry import Shape
from ..reading.source import PairSource, Source
from ..survey.band_survey import Survey
from ..survey.opening import band_beside, survey_band
from ..survey.scene_noise import GivenNoise
from ..survey.stack_band import StackBand
from ..survey.stacks import survey_stack
from . import dask_arrays, data_arrays
from .kernel import Filter
from .plan import Plan
from .ratio import RatioPlan
from .stack import plan_bands


class Image:
    """Splits the caller's array or Dataset into 2-D bands, and returns results of the same kind."""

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
        """What messages call each band: its variable, and its date or else its number."""
        names = []
        for variable, array in self._arrays.items():
            for number, source in enumerate(array.sources, start=1):
                own = _band_name(source, number) if len(array.sources) > 1 else ""
                names.append(f"{variable} {own}".strip())
        return names

    def survey(
        self, keywords: Keywords, looks: float | None = None, **wishes: Any
    ) -> list[StackBand]:
        """Survey the bands as one stack. The `wishes` are further `StackOptions`."""
        defaults = {
            "given": keywords.given(looks),
            "names": self.names,
            "threads": keywords.writing.threads,
        }
        return survey_stack(self.sources, keywords.reading, Feedback(), **defaults | wishes)

    def assemble(
        self,
        plans: Sequence[Plan],
        threads: int | None,
        tile_shape: Shape | None = None,
        order: Sequence[int] = (),
    ) -> Any:
        """The plans' outputs, as the kind that came in. `order` says which band each is."""
        order = order or range(len(self.sources))
        result = run_to_array(plans, self.is_lazy, threads, tile_shape, order)
        made = [(s, str(plan.record.get("FILTER"))) for plan in plans for s in plan.output_scales]
        scales, filters = zip(*(made[index] for index in np.argsort(order)))
        return self.like_original(result, scales, filters)

    def like_original(
        self, bands: Any, scales: Sequence[str | None], filters: Sequence[str], cell: Shape = (1, 1)
    ) -> Any:
        """`bands` with the original's axes, mask and labels. A `cell` of its pixels became one."""
        results, start, is_resampled = {}, 0, cell != (1, 1)
        for name, array in self._arrays.items():
            own = slice(start, start + len(array.sources))
            start = own.stop
            # A Dataset's mask or angle stays the variable that it is.
            if self._dataset is None or any(scales[own]) or is_resampled:
                results[name] = array.like_original(bands[own], scales[own], filters[own], cell)
        if self._dataset is None:
            return results[""]
        return data_arrays.like_dataset(self._dataset, results, is_resampled)


def _band_name(source: Source, number: int) -> str:
    meta = source.meta
    if meta.acquisition.date:
        return meta.acquisition.name
    return f"Band {number} ({meta.own_labels[-1]})" if meta.own_labels else f"Band {number}"


class _Array:
    """A numpy array, a Dask array or a DataArray, with any number of bands."""

    def __init__(self, image: Any, options: InputOptions, shared: Any = None) -> None:
        is_labelled = data_arrays.is_data_array(image)
        self._labelled = data_arrays.Labelled(image, shared) if is_labelled else None
        data = self._labelled.data if self._labelled else image
        if not dask_arrays.is_dask(data):
            data = np.asanyarray(data)
        if data.ndim < 2 or 0 in data.shape or data.dtype.kind not in "iufcb":
            raise InputError(
                "The image must be a numeric array with rows and columns as its last two axes, "
                f"not one of shape {data.shape} and type {data.dtype}."
            )
        has_named_axes = self._labelled and self._labelled.names_its_axes
        # Up to four columns, in more bands than a usual stack has, suggest (row, column, band).
        seems_transposed = data.ndim == 3 and data.shape[2] <= 4 and min(data.shape[:2]) > 16
        if seems_transposed and not has_named_axes:
            raise InputError(
                f"An array of shape {data.shape} seems to have its bands last. Put them first, "
                "with np.moveaxis(image, -1, 0)."
            )
        self._data, self._leading = data, tuple(data.shape[:-2])
        self.sources = [self._source(index, options) for index in np.ndindex(*self._leading)]
        if options.scale == "iq" and data.dtype.kind != "c":
            self._pair_up()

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
        is_plain = self._labelled is None and not self.is_lazy
        if not is_plain or len(self._leading) != 1 or len(self.sources) % 2:
            raise ParameterError(
                "{SCALE} iq needs a numpy array with I and Q bands in turn on its first axis.",
                "pass the complex array i + 1j * q instead",
            )
        self.sources = [PairSource(*pair) for pair in zip(self.sources[::2], self.sources[1::2])]
        self._leading = (len(self.sources),) if len(self.sources) > 1 else ()

    @property
    def is_lazy(self) -> bool:
        return dask_arrays.is_dask(self._data)

    def like_original(
        self, bands: Any, scales: Sequence[str | None], filters: Sequence[str], cell: Shape
    ) -> Any:
        result = bands.reshape(self._leading + bands.shape[1:])
        if np.ma.isMaskedArray(self._data):
            result = np.ma.masked_invalid(result, copy=False)
        return self._labelled.result(result, scales, filters, cell) if self._labelled else result


def run_to_array(
    plans: Sequence[Plan],
    is_lazy: bool,
    threads: int | None,
    tile_shape: Shape | None,
    order: Sequence[int] = (),
) -> Any:
    """One stack of all the plans' outputs, each at its place in `order`; lazy if `is_lazy`."""
    count = sum(len(plan.output_scales) for plan in plans)
    order = order or range(count)
    whole = np.empty((count, *((0, 0) if is_lazy else plans[0].bands[0].shape)), np.float32)
    places = iter(order)
    stacks: dict[int, Any] = {
        id(plan): [whole[next(places)] for _ in plan.output_scales] for plan in plans
    }
    # Ratios come last, and read their operands' finished results instead of filtering again.
    for plan in sorted(plans, key=lambda each: isinstance(each, RatioPlan)):
        key = id(plan)
        if isinstance(plan, RatioPlan):
            finished = (dask_arrays.array_source(stacks[id(each)][0]) for each in plan.operands)
            plan = plan.with_sources([plan.sources[0], *finished])
        if is_lazy:
            stacks[key] = dask_arrays.run_lazily(plan)
            continue
        for window, outputs in plan.run(threads, Feedback(), tile_shape):
            for plane, output in zip(stacks[key], outputs):
                plane[window.slices] = output
    # numpy hands Dask arrays on to Dask.
    return np.concatenate(list(stacks.values()))[np.argsort(order)] if is_lazy else whole


class Keywords:
    """The keyword arguments that every array function takes."""

    def __init__(self, options: dict[str, Any]) -> None:
        rest = dict(options)
        reading, writing = (
            {each.name: rest.pop(each.name) for each in group.parameters() if each.name in rest}
            for group in (InputOptions, OutputOptions)
        )
        model, floor = rest.pop("noise_model", None), rest.pop("noise_floor", None)
        self.tile_shape: Shape | None = rest.pop("tile_shape", None)
        if rest:
            raise TypeError(f"Unexpected keyword argument {next(iter(rest))!r}.")
        if isinstance(model, (str, os.PathLike)):
            model = load_noise_model(model)
        self.reading, self.writing = InputOptions(**reading), OutputOptions(**writing)
        self._given = GivenNoise(None, model, floor)

    def given(self, looks: float | None) -> GivenNoise:
        return dataclasses.replace(self._given, looks=LooksOption(looks).looks)

    def survey(
        self, source: Source, looks: float | None = None, feedback: Feedback | None = None
    ) -> Survey:
        return survey_band(source, self.reading, feedback or Feedback(), given=self.given(looks))


def survey_array(image: Any, looks: float | None = None, **options: Any) -> Survey:
    """Survey one 2-D image."""
    keywords = Keywords(options)
    bands = Image(image, keywords.reading)
    if len(bands.sources) != 1:
        raise InputError(f"Pass one band at a time; this array has {len(bands.sources)}.")
    (band,) = bands.survey(keywords, looks)
    return band.survey(band.log(Feedback()))


def filter_array(
    method: Filter, image: Any, looks: float | None = None, companion: Any = None, **options: Any
) -> Any:
    """Run `method` on each band of `image`. `companion` is its guide or reference."""
    keywords = Keywords(options)
    bands = Image(image, keywords.reading)
    others = []
    if companion is not None:
        others = Image(companion, keywords.reading).sources
        if [each.shape for each in others] != [each.shape for each in bands.sources]:
            raise InputError(
                f"The guide or reference has shape {np.shape(companion)} and the image "
                f"{np.shape(image)}. They must be on the same grid."
            )

    def companion_of(band: StackBand, survey: Survey) -> Band:
        return band_beside(survey, others[band.place], keywords.reading, "Second image")

    stack = bands.survey(keywords, looks)
    scale = keywords.writing.output_scale
    plans = plan_bands(method, stack, scale, Feedback(), companion_of if others else None)
    return bands.assemble(plans, keywords.writing.threads, keywords.tile_shape)
