"""A run's input layers: opened, checked against each other, and surveyed."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from functools import cached_property
from typing import Any

from ...core.engine.plan import Plan
from ...core.errors import InputError, InputWarning
from ...core.messages import parameter
from ...core.noise.storage import load_noise_model
from ...core.options import InputOptions, LooksOption, NoiseFloorOption
from ...core.reading.source import Source
from ...core.survey.pairing import pair_bands
from ...core.survey.scene_noise import GivenNoise
from ...core.survey.stack_band import StackBand
from ...core.survey.stacks import StackOptions, StackSurveyor, reported
from ...core.water.bands import Stack
from ...core.water.options import CO_POLAR
from ..raster.band_info import BandInfo
from ..raster.open_files import OpenFiles
from ..raster.outputs import Outputs
from ..raster.reader import Raster
from ..raster.spec import RasterSpec
from .arguments import CO_POLAR_BAND, Arguments
from .layers import LayerInput
from .log import QgisFeedback

Bands = list[tuple[BandInfo, Source]]


class Inputs:
    """Rasters stay open until `closing` closes. Their files are protected from the outputs."""

    def __init__(
        self,
        arguments: Arguments,
        layers: dict[str, list[LayerInput]],
        feedback: QgisFeedback,
        outputs: Outputs,
        closing: ExitStack,
        threads: Callable[[], int | None],
    ) -> None:
        self._arguments = arguments
        self._layers = layers
        self._outputs = outputs
        self._closing = closing
        self._threads = threads
        self._open_files = OpenFiles()
        self.feedback = feedback
        self.reading = arguments.settings(InputOptions)

    def spec(self, name: str = "INPUT") -> RasterSpec:
        """The layer's source, which need not be something GDAL opens."""
        for spec in self._specs(name):
            return spec
        raise InputError("{key} is not set.", "pick a raster layer", key=parameter(name))

    def open(self, spec: RasterSpec) -> Raster:
        raster = Raster(spec, self.reading.nodata, open_files=self._open_files)
        self._closing.enter_context(raster)
        self._outputs.protect(raster.files)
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

    def band_of(self, raster: Raster) -> tuple[BandInfo, StackBand]:
        """The band that BAND chooses, or else the first of backscatter, surveyed."""
        bands, chosen = self.bands_around_choice(raster)
        if chosen is None:
            band = self.surveyor(bands).first_backscatter()
        else:
            band = self.surveyor(bands, chosen=[chosen]).band_by_itself(chosen)
        reported([band], self.feedback)
        return bands[band.place][0], band

    def bands_around_choice(self, raster: Raster) -> tuple[Bands, int | None]:
        """All the bands, which share their evidence, and the place of the one that BAND chooses."""
        scale = self.reading.scale
        numbers = self._arguments.whole_numbers("BAND")
        if not numbers:
            return raster.sources([], scale), None
        chosen = raster.source(numbers[0], scale)
        # A band that is given its scale needs no other, and I and Q may be paired in another way.
        bands = raster.sources([], scale) if scale == "detect" else []
        for place, (info, source) in enumerate(bands):
            if (
                info.number == chosen[0].number
                and source.meta.is_complex == chosen[1].meta.is_complex
            ):
                return bands, place
        return [chosen], 0

    def bands_of(self, raster: Raster, may_be_mask: bool = False) -> list[tuple[BandInfo, Source]]:
        if self._arguments.raw("BANDS") == CO_POLAR_BAND:
            return [self._co_polar(raster.sources([], self.reading.scale))]
        numbers = self._arguments.whole_numbers("BANDS")
        return raster.sources(numbers, self.reading.scale, may_be_mask)

    def _co_polar(self, bands: list[tuple[BandInfo, Source]]) -> tuple[BandInfo, Source]:
        labelled = [(band.label, source) for band, source in bands]
        stack = Stack(labelled, self.reading, self.feedback)
        found = stack.first_of_kind(CO_POLAR, stack.candidates)
        band, source = bands[found.index]
        if found.name and found.kind != CO_POLAR:
            self.feedback.warn(
                InputWarning,
                f"There is no VV or HH band, so {found.name} is used. It is about 6 dB darker, so "
                "lower any threshold for water by as much.",
            )
        elif len(bands) > 1:
            self.feedback.info(f"Band {band.number} is used, as the co-polar one (VV or HH).")
        return band, source

    def survey(self, bands: Bands, **wishes: Any) -> list[StackBand]:
        """Survey the bands as one stack, and log what is found. `wishes` are `StackOptions`."""
        stack = self.surveyor(bands, **wishes).bands(range(len(bands)))
        return reported(stack, self.feedback)

    def surveyor(self, bands: Bands, **wishes: Any) -> StackSurveyor:
        """For a tool that needs only some of the bands."""
        defaults = StackOptions(
            self.given_noise,
            names=[info.label for info, _ in bands],
            chosen=range(len(bands)) if self._arguments.raw("BANDS") else (),
            threads=self._threads(),
            expects_speckle=self._arguments.algorithm.expects_speckle,
        )
        sources = [source for _, source in bands]
        options = dataclasses.replace(defaults, **wishes)
        return StackSurveyor(sources, self.reading, self.feedback, options)

    def announce(self, label: str, record: Mapping[str, Any]) -> None:
        """Open the log with a band's record in plain words."""
        self.feedback.lead_with(re.sub(r"^Band \d+ \((.*)\)$", r"\1", label), record)

    def announce_plans(self, stack: Sequence[StackBand], plans: Sequence[Plan]) -> None:
        for band, plan in zip(stack, plans):
            if band.speckled is not False:
                self.announce(band.name, plan.record)

    @cached_property
    def given_noise(self) -> GivenNoise:
        """LOOKS, NOISE_MODEL and NOISE_FLOOR, as far as the algorithm takes them as inputs."""
        arguments, model = self._arguments, None
        inputs = {
            d.name() for d in arguments.algorithm.parameterDefinitions() if not d.isDestination()
        }
        if "NOISE_MODEL" in inputs and arguments.raw("NOISE_MODEL") is not None:
            path = arguments.text("NOISE_MODEL")
            self._outputs.protect([path])
            model = load_noise_model(path)
        looks = arguments.settings(LooksOption).looks if "NOISE_MODEL" in inputs else None
        floor = (
            arguments.settings(NoiseFloorOption).noise_floor if "NOISE_FLOOR" in inputs else None
        )
        return GivenNoise(looks, model, floor)


def require_same_grid(raster: Raster, main: Raster, role: str) -> None:
    """`role` is the id of the parameter that holds `raster`, or a few words."""
    reason = main.georeference.difference(raster.georeference, main.shape, raster.shape)
    if reason:
        raise InputError(
            "{role} '{name}' is not on the same grid as '{main}': {reason}.",
            "align it first, with nearest-neighbour resampling",
            role=parameter(role) if role.isupper() else role,
            name=raster.spec.name,
            main=main.spec.name,
            reason=reason,
        )


def matching_sources(other: Raster, bands: Bands, role: str) -> Callable[[int], Source]:
    """Finds the band of a guide or a reference that goes with each place among the `bands`."""
    sources = [source for _, source in other.sources([], "detect")]
    own = [source.meta for _, source in bands]
    partners = pair_bands(own, range(len(own)), [each.meta for each in sources], is_result=False)

    def source_for(place: int) -> Source:
        if place not in partners:
            raise InputError(
                "{role} '{name}' has no band to go with this one.",
                "give it the same bands",
                "choose others",
                role=parameter(role),
                name=other.spec.name,
            )
        return sources[partners[place].place]

    return source_for
