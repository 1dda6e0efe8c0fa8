"""Multilooking."""

from typing import Any

from ...core.engine.plan import record_text
from ...core.feedback import Step
from ...core.filters.multilook import Multilook, multilooked_tiles, plan_multilook
from ...core.options import OutputOptions
from ..framework import definitions
from ..framework.areas import extent_window
from ..framework.base import Algorithm, Run
from ..framework.filter_algorithm import writing_parameters
from ..framework.toolbox import PREPARE
from ..raster.writer import Layout, OutputBand, cropped_tiles


class MultilookAlgorithm(Algorithm):
    key = "multilook"
    title, section, keywords = "Multilook", PREPARE, "average,downsample,resample,slc"
    summary = (
        "Averages the intensity of cells of pixels, for a smaller image with less speckle. It is "
        "unbiased, and scales the georeferencing to match."
    )
    limits = (
        "Resolution is lost, and correlated pixels add fewer looks than their number. Rows and "
        "columns that do not fill a cell are dropped."
    )
    expects_speckle = False

    def declare(self) -> list[Any]:
        own = [
            definitions.radar_input(),
            Multilook,
            definitions.extent("Average only this part."),
            definitions.bands(),
        ]
        return [*own, *writing_parameters("Multilooked")]

    def execute(self, run: Run) -> dict[str, Any]:
        method, output = run.arguments.settings(Multilook), run.results.raster_output()
        raster = run.inputs.raster()
        shape, bands = method.shape(raster.shape), run.inputs.bands_of(raster)
        georeference = raster.georeference.coarsened(method.looks_x, method.looks_y)
        extent = extent_window(run.arguments, georeference, shape)
        stack = run.inputs.survey(bands, keeps_samples=False)
        plans = plan_multilook(method, stack, run.arguments.settings(OutputOptions).output_scale)
        run.inputs.announce_plans(stack, plans)
        outputs = []
        passes = []
        for index, ((band, _), plan) in enumerate(zip(bands, plans)):
            stack[index].log(run.feedback).debug(record_text(plan.record))
            outputs.append(OutputBand(band, plan.record))
            step = Step(run.feedback, index, len(bands))
            tiles = multilooked_tiles(method, plan, run.threads, step, extent)
            passes.append(cropped_tiles(tiles, extent))
        layout = Layout(shape, georeference, outputs, raster.metadata).cropped(extent)
        output.write(layout, passes, run.feedback)
        run.results.present_image(output, layout, run.results.layer_name(raster.spec.name))
        return {}
