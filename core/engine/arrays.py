"""Run filters and surveys on numpy arrays, Dask arrays and xarray DataArrays."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..errors import InputError, ParameterError
from ..feedback import Feedback
from ..noise.model import NoiseModel
from ..noise.storage import load_noise_model
from ..options import InputOptions, LooksOption, OutputOptions
from ..reading.geometry import Shape
from ..reading.source import ArraySource, PairSource, Source
from ..survey.band_survey import Survey
from ..survey.opening import band_beside, survey_band
from . import dask_arrays, data_arrays
from .kernel import Filter
from .plan import Plan
from .stack import plan_bands


class Image:
    """The caller's array as 2-D bands, and the way back to an array of the caller's kind."""

    def __init__(self, image: Any, options: InputOptions) -> None:
        self._original = image
        data = image.data if data_arrays.is_data_array(image) else image
        if not dask_arrays.is_dask(data):
            data = np.asanyarray(data)
        if data.ndim < 2 or 0 in data.shape or data.dtype.kind not in "iufcb":
            raise InputError(
                "The image must be a numeric array with rows and columns as its last two axes, "
                f"not one of shape {data.shape} and type {data.dtype}."
            )
        if data.ndim == 3 and data.shape[2] <= 4 and min(data.shape[:2]) > 16:
            raise InputError(
                f"An array of shape {data.shape} seems to have its bands last. Put them first, "
                "with np.moveaxis(image, -1, 0)."
            )
        self._data, self._leading = data, tuple(data.shape[:-2])
        nodata = [] if options.nodata is None else [options.nodata]
        self.sources = [self._source(index, nodata) for index in np.ndindex(*self._leading)]
        if options.scale == "iq" and data.dtype.kind != "c":
            self._pair_up()

    def _source(self, index: tuple[int, ...], nodata: list[float]) -> Source:
        if data_arrays.is_data_array(self._original):
            nodata = nodata + data_arrays.declared_nodata(self._original)
        plane = self._data[index]
        source = (dask_arrays.DaskSource if dask_arrays.is_dask(plane) else ArraySource)(
            plane, nodata
        )
        if data_arrays.is_data_array(self._original):
            source.traits = data_arrays.declared_traits(self._original, source.traits)
        return source

    def _pair_up(self) -> None:
        is_plain = isinstance(self._original, np.ndarray)
        if not is_plain or len(self._leading) != 1 or len(self.sources) % 2:
            raise ParameterError(
                "SCALE iq needs a numpy array of I and Q bands in turn along its first axis. "
                "Otherwise pass the complex array i + 1j * q."
            )
        self.sources = [PairSource(*pair) for pair in zip(self.sources[::2], self.sources[1::2])]
        self._leading = (len(self.sources),) if len(self.sources) > 1 else ()

    def assemble(
        self, plans: Sequence[Plan], threads: int | None, tile_shape: Shape | None = None
    ) -> Any:
        """The plans' outputs, in order, as an array of the kind that came in."""
        result = dask_arrays.run_plans(plans) if self.is_lazy else _run(plans, threads, tile_shape)
        return self.like_original(result, [each for plan in plans for each in plan.output_scales])

    @property
    def is_lazy(self) -> bool:
        return dask_arrays.is_dask(self._data)

    def like_original(self, bands: Any, scales: Sequence[str | None], cell: Shape = (1, 1)) -> Any:
        """A stack of results, each of whose pixels stands for a `cell` of the original's."""
        result = bands.reshape(self._leading + bands.shape[1:])
        if np.ma.isMaskedArray(self._data):
            result = np.ma.masked_invalid(result, copy=False)
        if data_arrays.is_data_array(self._original):
            scale = next(filter(None, scales), None)
            return data_arrays.like_data_array(
                data_arrays.coarsened(self._original, cell), result, scale
            )
        return result


def _run(plans: Sequence[Plan], threads: int | None, tile_shape: Shape | None) -> np.ndarray:
    count = sum(len(plan.output_scales) for plan in plans)
    result, first = np.empty((count, *plans[0].bands[0].shape), np.float32), 0
    for plan in plans:
        for window, outputs in plan.run(threads, Feedback(), tile_shape):
            for plane, output in zip(result[first:], outputs):
                plane[window.slices] = output
        first += len(plan.output_scales)
    return result


@dataclasses.dataclass(frozen=True)
class Keywords:
    """The keyword arguments that every array function takes."""

    reading: InputOptions
    writing: OutputOptions
    noise_model: NoiseModel | None
    tile_shape: Shape | None
    noise_floor: Any = None

    @classmethod
    def parse(cls, options: dict[str, Any]) -> Keywords:
        rest = dict(options)
        reading, writing = (
            {each.name: rest.pop(each.name) for each in group.parameters() if each.name in rest}
            for group in (InputOptions, OutputOptions)
        )
        model, tile_shape = rest.pop("noise_model", None), rest.pop("tile_shape", None)
        floor = rest.pop("noise_floor", None)
        if rest:
            raise TypeError(f"Unexpected keyword argument {next(iter(rest))!r}.")
        if isinstance(model, (str, os.PathLike)):
            model = load_noise_model(model)
        return cls(InputOptions(**reading), OutputOptions(**writing), model, tile_shape, floor)

    def survey(self, source: Source, looks: float | None = None) -> Survey:
        survey = survey_band(source, self.reading, Feedback())
        survey.given_looks, survey.given_model = LooksOption(looks).looks, self.noise_model
        survey.given_floor = self.noise_floor
        return survey


def survey_array(image: Any, looks: float | None = None, **options: Any) -> Survey:
    """Survey one 2-D image."""
    keywords = Keywords.parse(options)
    sources = Image(image, keywords.reading).sources
    if len(sources) != 1:
        raise InputError(f"Pass one band at a time; this array has {len(sources)}.")
    return keywords.survey(sources[0], looks)


def filter_array(
    method: Filter, image: Any, looks: float | None = None, companion: Any = None, **options: Any
) -> Any:
    """Run `method` on each band of `image`. `companion` is its guide or reference."""
    keywords = Keywords.parse(options)
    bands = Image(image, keywords.reading)
    surveys = [keywords.survey(source, looks) for source in bands.sources]
    if companion is not None:
        if np.shape(companion) != np.shape(image):
            raise InputError(
                f"The guide or reference has shape {np.shape(companion)} and the image "
                f"{np.shape(image)}. They must be on the same grid."
            )
        for survey, source in zip(surveys, Image(companion, keywords.reading).sources):
            survey.companion = band_beside(survey, source, keywords.reading, "Second image")
    plans = plan_bands(method, surveys, keywords.writing.output_scale)
    return bands.assemble(plans, keywords.writing.threads, keywords.tile_shape)
