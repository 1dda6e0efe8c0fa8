"""One run of an algorithm: its open inputs, its staged outputs and its log."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from qgis.core import QgsApplication

from ...core.errors import InputError
from ...core.feedback import Quiet, Step
from ...core.noise.model import NoiseModel
from ...core.noise.storage import load_noise_model
from ...core.options import InputOptions, LooksOption, ThreadsOption
from ...core.reading.scales import from_intensity
from ...core.reading.source import Source
from ...core.survey.band_survey import Survey
from ...core.survey.copolar import CROSS_POLAR, co_polar_band, named_co_polar
from ...core.survey.detection import polarisations
from ...core.survey.history import was_despeckled
from ...core.survey.opening import survey_band
from ...core.survey.ratios import mark_stack
from ..raster.band_info import BandInfo
from ..raster.outputs import Outputs
from ..raster.reader import Raster
from ..raster.spec import RasterSpec
from ..raster.writer import Layout, RasterOutput
from . import styles
from .arguments import CO_POLAR_BAND, Arguments
from .layers import LayerInput
from .log import QgisFeedback
from .naming import result_name
from .same_stretch import ImageStyle
from .wording import FieldWording


class Run:
    """Leaving it without an error puts the outputs in place."""

    def __init__(
        self,
        arguments: Arguments,
        layers: dict[str, list[LayerInput]],
        feedback: Any,
        wording: FieldWording | None = None,
        shown_input: Any = None,
    ) -> None:
        """`shown_input` is INPUT's layer, which only the styles touch, back on its own thread."""
        self.arguments, self.feedback = arguments, QgisFeedback(feedback, wording or str)
        self._wording, self._shown_input = wording, shown_input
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
        if self.arguments.raw("BANDS") == CO_POLAR_BAND:
            return [self._co_polar(raster.sources([], self.reading.scale))]
        bands = raster.sources(self.arguments.whole_numbers("BANDS"), self.reading.scale)
        mark_stack([source for _, source in bands], self.reading, self.feedback)
        return bands

    def _co_polar(self, bands: list[tuple[BandInfo, Source]]) -> tuple[BandInfo, Source]:
        quiet = Quiet(self.feedback)
        names = [band.description for band, _ in bands]
        band, source = bands[
            co_polar_band(names, lambda i: survey_band(bands[i][1], self.reading, quiet))
        ]
        if polarisations(band.description) & CROSS_POLAR:
            self.feedback.warn(
                f"There is no VV or HH band, so '{band.description}' is used. It is about 6 dB "
                "darker, so lower any threshold for water by as much."
            )
        elif len(bands) > 1:
            self.feedback.info(f"Band {band.number} is used, as the co-polar one (VV or HH).")
        return band, source

    def survey(self, label: str, source: Source) -> Survey:
        """With the run's LOOKS and NOISE_MODEL, if the algorithm takes them.

        The log opens with what the survey's `facts` hold by the time the work starts.
        """
        feedback = Step(self.feedback, prefix=f"{label}: ")
        if self._wording is not None:
            self._wording.prefixes.append(f"{label}: ")
        looks, model = self.given_noise
        if was_despeckled(source.traits) and self.arguments.algorithm.expects_speckle:
            feedback.warn(
                "This layer was already despeckled, so little speckle is left to measure or "
                "remove. Pick the original layer instead."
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
        # QGIS 4 passes the chosen format apart from the name.
        ask = getattr(arguments.algorithm, "parameterAsOutputRasterFormat", None)
        chosen = ask(arguments.parameters, name, arguments.context) if ask else ""
        return RasterOutput(
            self.outputs, path, str(arguments.raw("CREATION_OPTIONS") or ""), chosen
        )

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
        is_step = self.arguments.model_inputs is not None
        styles.present(self.arguments.context, output.destination, None if is_step else name, style)

    def present_image(
        self, output: RasterOutput, layout: Layout, name: str, whole: Sequence[Survey] = ()
    ) -> None:
        """Styled to match the input. For a part, the bands' surveys give the `whole`'s stretch."""
        radar = [index for index, band in enumerate(layout.bands) if band.record.get("SCALE")] or [
            0
        ]
        shown = radar[named_co_polar([layout.bands[i].original.description for i in radar]) or 0]
        sample, scale = (
            np.concatenate(output.samples[shown]),
            layout.bands[shown].record.get("SCALE"),
        )
        if whole and scale:
            sample = from_intensity(
                whole[shown].values[::7], str(scale), whole[shown].band.encoding.gain
            )
        is_rescaled = any(
            self.arguments.raw(key) is not None for key in ("VALUE_SCALE", "VALUE_OFFSET")
        )
        original = None if is_rescaled else self._shown_input
        self.present(output, name, ImageStyle(layout.bands, shown, sample, original))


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
