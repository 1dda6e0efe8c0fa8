"""One run of an algorithm: its open inputs, its staged outputs and its log."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path
from typing import Any

from qgis.core import QgsApplication

from ...core.errors import InputError
from ...core.feedback import Step
from ...core.noise.model import NoiseModel
from ...core.noise.storage import load_noise_model
from ...core.options import InputOptions, LooksOption, ThreadsOption
from ...core.reading.source import Source
from ...core.survey.band_survey import Survey
from ...core.survey.detection import polarisations
from ...core.survey.history import was_despeckled
from ...core.survey.opening import survey_band
from ..raster.band_info import BandInfo
from ..raster.outputs import Outputs
from ..raster.reader import Raster
from ..raster.spec import RasterSpec
from ..raster.writer import Layout, RasterOutput
from . import styles
from .arguments import Arguments
from .layers import LayerInput
from .log import QgisFeedback
from .naming import result_name


class Run:
    """Leaving it without an error puts the outputs in place."""

    def __init__(
        self, arguments: Arguments, layers: dict[str, list[LayerInput]], feedback: Any
    ) -> None:
        self.arguments, self.feedback = arguments, QgisFeedback(feedback)
        self._layers, self._stack = layers, ExitStack()
        self.outputs = self._stack.enter_context(Outputs())
        self.reading = arguments.settings(InputOptions)
        # The outputs' paths, by parameter name.
        self.paths: dict[str, str] = {}

    def __enter__(self) -> Run:
        return self

    def __exit__(self, *exception: Any) -> None:
        self.feedback.release()
        self._stack.__exit__(*exception)

    @property
    def threads(self) -> int | None:
        limit = getattr(self.arguments.context, "maximumThreads", QgsApplication.maxThreads)()
        return self.arguments.settings(ThreadsOption).threads or (limit if limit > 0 else None)

    def protect(self, files: Iterable[str]) -> None:
        """Keep the outputs off inputs that are not layers."""
        self.outputs.protect(files)

    def spec(self, name: str = "INPUT") -> RasterSpec:
        """The layer's source, which need not be something GDAL opens."""
        for spec in self._specs(name):
            return spec
        raise InputError(f"{name} is not set. Pick a raster layer.")

    def open(self, spec: RasterSpec) -> Raster:
        raster = self._stack.enter_context(Raster(spec, self.reading.nodata))
        self.protect(raster.files)
        return raster

    def rasters(self, name: str) -> list[Raster]:
        return [self.open(spec) for spec in self._specs(name)]

    def raster(self, name: str = "INPUT") -> Raster:
        return self.open(self.spec(name))

    def _specs(self, name: str) -> Iterator[RasterSpec]:
        for layer in self._layers.get(name, []):
            layer.materialise(self.feedback)
            yield layer.spec

    def beside(self, name: str, main: Raster) -> Raster | None:
        """An optional raster, which must overlay `main`."""
        for raster in self.rasters(name):
            require_same_grid(raster, main, name)
            return raster
        return None

    def band_of(self, raster: Raster) -> tuple[BandInfo, Source]:
        numbers = self.arguments.whole_numbers("BAND")
        return raster.source(numbers[0] if numbers else None, self.reading.scale)

    def bands_of(self, raster: Raster) -> list[tuple[BandInfo, Source]]:
        return raster.sources(self.arguments.whole_numbers("BANDS"), self.reading.scale)

    def survey(self, label: str, source: Source) -> Survey:
        """With the run's LOOKS and NOISE_MODEL, if the algorithm takes them.

        The log opens with what the survey's `facts` hold by the time the work starts.
        """
        feedback = Step(self.feedback, prefix=f"{label}: ")
        looks, model = self.given_noise
        if was_despeckled(source.traits) and self.arguments.algorithm.expects_speckle:
            feedback.warn(
                f"This layer was already despeckled (by '{source.traits.recorded_filter}'), so "
                "little speckle is left to measure or remove. Pick the original layer instead."
            )
        with feedback.naming_errors():
            survey = survey_band(source, self.reading, feedback)
        survey.given_looks, survey.given_model = looks, model
        name = re.sub(r"^Band \d+ \((.*)\)$", r"\1", label)
        scale = survey.band.encoding.scale
        if survey.speckled is not False:
            self.feedback.lead_with(name, lambda: {"INPUT_SCALE": scale, **survey.facts})
        return survey

    @cached_property
    def given_noise(self) -> tuple[float | None, NoiseModel | None]:
        definition = self.arguments.algorithm.parameterDefinition("NOISE_MODEL")
        if definition is None or definition.isDestination():
            return None, None
        model = None
        if self.arguments.raw("NOISE_MODEL") is not None:
            path = self.arguments.text("NOISE_MODEL")
            self.protect([path])
            model = load_noise_model(path)
        return self.arguments.settings(LooksOption).looks, model

    def raster_output(self, name: str = "OUTPUT") -> RasterOutput:
        arguments = self.arguments
        path = arguments.algorithm.parameterAsOutputLayer(
            arguments.parameters, name, arguments.context
        )
        self.paths[name] = path
        return RasterOutput(self.outputs, path, str(arguments.raw("CREATION_OPTIONS") or ""))

    def optional_raster_output(self, name: str) -> RasterOutput | None:
        return None if self.arguments.raw(name) is None else self.raster_output(name)

    def file_output(self, name: str) -> Path | None:
        """Where to write the file for now, if it is wanted."""
        arguments = self.arguments
        path = arguments.algorithm.parameterAsFileOutput(
            arguments.parameters, name, arguments.context
        )
        if not path:
            return None
        self.paths[name] = path
        return self.outputs.stage(path)

    def layer_name(self, subject: str, method: str | None = None) -> str:
        """The method (by default the algorithm's title), its settings, and then `subject`."""
        return result_name(self.arguments, subject, method)

    def present(self, output: RasterOutput, name: str, style: styles.Style) -> None:
        """In a model, the layer keeps the name that the model gave it."""
        context = self.arguments.context
        is_step = context.expressionContext().indexOfScope("algorithm_inputs") >= 0
        styles.present(context, output.destination, None if is_step else name, style)

    def present_image(self, output: RasterOutput, layout: Layout, name: str) -> None:
        """With the input's own style if that fits the result, else a percentile stretch."""
        layers: Sequence[LayerInput] = self._layers.get("INPUT", [])
        renderer = layers[0].renderer if layers else None
        same = {
            n for n, b in enumerate(layout.bands, 1) if b.original.number == n and b.keeps_scale
        }
        if renderer is not None and set(renderer.usesBands()) <= same:
            style = styles.like_input(renderer)
        else:
            scales = [band.record.get("SCALE") for band in layout.bands]
            first = next((index for index, scale in enumerate(scales) if scale), 0)
            style = styles.percentile_stretch(output.samples[first], first + 1, scales[first])
        self.present(output, name, style)


def require_same_grid(raster: Raster, main: Raster, role: str) -> None:
    reason = main.georeference.difference(raster.georeference, main.shape)
    if raster.shape != main.shape:
        sizes = [f"{each.shape[1]}×{each.shape[0]}" for each in (raster, main)]
        reason = f"it has {sizes[0]} pixels, not {sizes[1]}"
    if reason:
        raise InputError(
            f"{role} '{raster.spec.name}' is not on the same grid as '{main.spec.name}': {reason}. "
            "Align it first, with nearest-neighbour resampling."
        )


def matching_source(other: Raster, band: BandInfo, position: int, count: int, role: str) -> Source:
    """The band of `other` that goes with `band`, which is at `position` among `count` chosen."""
    sources = other.sources([], "detect")
    by_name = [
        pair for pair in sources if band.description and pair[0].description == band.description
    ]
    by_place = sources[position : position + 1] if len(sources) == count else []
    by_number = [pair for pair in sources if pair[0].number == band.number]
    own = polarisations(band.description)
    for candidate, source in [*(by_name if len(by_name) == 1 else []), *by_place, *by_number]:
        theirs = polarisations(candidate.description)
        if not own or not theirs or own == theirs:
            return source
    raise InputError(
        f"{role} '{other.spec.name}' has no band to go with the input's {band.label}. Give "
        "it the same bands, or choose others."
    )
