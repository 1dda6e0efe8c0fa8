"""The algorithm around any single-image filter of the core."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from ... import core
from ...core.docstrings import references_of
from ...core.engine.kernel import Filter
from ...core.engine.plan import Plan
from ...core.engine.stack import CompanionFinder, plan_bands
from ...core.feedback import Feedback, Step
from ...core.filters.registry import TITLES
from ...core.options import InputOptions, LooksOption, NoiseFloorOption, OutputOptions
from ...core.reading.geometry import Window
from ...core.survey.opening import band_beside
from ...core.survey.stack_band import StackBand
from ..raster.reader import Raster
from ..raster.writer import Layout, OutputBand, RasterOutput, Tiles, cropped_tiles
from . import definitions
from .areas import read_extent
from .arguments import Arguments
from .base import Algorithm, Run
from .inputs import Bands, Inputs, matching_sources
from .results import Results

LOOKS_OUTPUT = {"LOOKS": "Number of looks (first band)"}


def looks_parameters() -> list[Any]:
    return [LooksOption, definitions.noise_model()]


def writing_parameters(label: str = "Despeckled") -> list[Any]:
    return [InputOptions, OutputOptions, definitions.creation_options(), definitions.result(label)]


def passes(
    plans: Sequence[Plan], threads: int | None, feedback: Feedback, extent: Window | None = None
) -> Iterator[Tiles]:
    """Each plan's tiles, for the whole scene or for an output that covers only `extent`."""
    for index, plan in enumerate(plans):
        step = Step(feedback, index, len(plans))
        yield cropped_tiles(plan.run(threads, step, area=extent), extent)


@dataclass(frozen=True)
class PlannedRaster:
    """An input whose bands are surveyed and planned, but not yet filtered."""

    name: str
    stack: Sequence[StackBand]
    plans: Sequence[Plan]
    # Of the output, which covers only `extent` if there is one.
    layout: Layout
    extent: Window | None

    def write(self, output: RasterOutput, threads: int | None, feedback: Feedback) -> None:
        output.write(self.layout, passes(self.plans, threads, feedback, self.extent), feedback)

    def present(self, output: RasterOutput, results: Results) -> None:
        """Name and style the layer. A part of the image gets the stretch of the whole."""
        whole = [band.survey(Feedback()) for band in self.stack] if self.extent else []
        results.present_image(output, self.layout, results.layer_name(self.name), whole)

    def recorded(self, names: Iterable[str]) -> dict[str, Any]:
        """These values, each from the first band that has it on record."""
        values: dict[str, Any] = {"LOOKS": self.stack[0].given.looks}
        for plan in reversed(self.plans):
            values.update(plan.record)
        return {name: values.get(name) for name in names}


class FilterAlgorithm(Algorithm):
    """A subclass's id, title, parameters, outputs and source follow from its `method`."""

    method: ClassVar[type[Filter]]
    # The optional second raster, a guide or a reference: its name, label and help.
    companion: ClassVar[tuple[str, str, str] | None] = None
    # Values of the filter's record that are also outputs, beside LOOKS.
    recorded: ClassVar[dict[str, str]] = {}

    def __init_subclass__(cls) -> None:
        cls.key, cls.title = cls.method.id, TITLES[cls.method]
        if cls.method.bias:
            cls.limits += f" It is biased by definition: a flat field drops by {cls.method.bias}."
        cls.source = cls.source or "; ".join(references_of(getattr(core, cls.key)))
        cls.numbers = {**(LOOKS_OUTPUT if cls.method.needs.looks else {}), **cls.recorded}

    def declare(self) -> list[Any]:
        second = [definitions.raster(*self.companion, optional=True)] if self.companion else []
        looks = looks_parameters() if self.method.needs.looks else []
        own = [self.method, *second, *looks, NoiseFloorOption, definitions.extent()]
        return [definitions.radar_input(), *own, definitions.bands(), *writing_parameters()]

    def execute(self, run: Run) -> dict[str, Any]:
        output = run.results.raster_output()
        planned = self.plan(run.arguments, run.inputs)
        planned.write(output, run.threads, run.feedback)
        planned.present(output, run.results)
        return planned.recorded(self.numbers)

    def plan(self, arguments: Arguments, inputs: Inputs) -> PlannedRaster:
        """Open the input, survey the chosen bands, and fit the filter to each."""
        method = arguments.settings(self.method)
        raster = inputs.raster()
        extent = read_extent(arguments, raster)
        role = self.companion[0] if self.companion else ""
        second = inputs.beside(role, raster)
        bands = inputs.bands_of(raster)
        stack = inputs.survey(bands)
        scale = arguments.settings(OutputOptions).output_scale
        finder = None if second is None else _companion_finder(second, bands, role, inputs)
        plans = plan_bands(method, stack, scale, inputs.feedback, finder)
        inputs.announce_plans(stack, plans)
        outputs = []
        for (info, _), plan in zip(bands, plans):
            companion = {role: second.spec.name} if second and plan.survey else {}
            outputs.append(OutputBand(info, {**plan.record, **companion}))
        layout = Layout(raster.shape, raster.georeference, outputs, raster.metadata)
        return PlannedRaster(raster.spec.name, stack, plans, layout.cropped(extent), extent)


def _companion_finder(second: Raster, bands: Bands, role: str, inputs: Inputs) -> CompanionFinder:
    source_for = matching_sources(second, bands, role)
    return lambda band, survey: band_beside(survey, source_for(band.place), inputs.reading, role)
