"""The three-class filter, which can also map its classes."""

from __future__ import annotations

import dataclasses
from typing import Any

from ...core.filters.three_class import ThreeClass, class_tiles
from ..framework import definitions, styles
from ..framework.filter_algorithm import FilterAlgorithm
from ..framework.run import Run
from ..framework.toolbox import CLASSIC
from ..framework.translation import tr
from ..raster.band_info import BandInfo
from ..raster.crop import cropped_tiles
from ..raster.writer import Layout, OutputBand


class ThreeClassAlgorithm(FilterAlgorithm):
    method = ThreeClass
    title, section, keywords = "Three-class filter", CLASSIC, "mori,thresholds,homogeneous"
    summary = (
        "Averages homogeneous windows, applies the Kuan filter to textured ones, and keeps edges "
        "and targets. Its thresholds are measured on the image, and it can map the three classes."
    )
    limits = "By design, 5% of a homogeneous area counts as an edge and keeps its speckle."

    def declare(self) -> list[Any]:
        help = "1 for homogeneous, 2 for textured, 3 for an edge or a target."
        return [*super().declare(), definitions.raster_output("CLASSES", "Classes", help, True)]

    def execute(self, run: Run) -> dict[str, Any]:
        output, classes = run.results.raster_output(), run.results.optional_raster_output("CLASSES")
        planned = self.plan(run.arguments, run.inputs)
        planned.write(output, run.threads, run.feedback)
        planned.present(output, run.results)
        if classes is not None:
            method, extent = run.arguments.settings(ThreeClass), planned.extent
            tiles = (
                cropped_tiles(class_tiles(method, plan, run.threads, run.feedback, extent), extent)
                for plan in planned.plans
            )
            classes.write(_layout_of_classes(planned.layout), tiles, run.feedback)
            name = run.results.layer_name(planned.name, tr("Classes"))
            run.results.present(classes, name, styles.class_colours)
        return planned.recorded(self.numbers)


def _layout_of_classes(filtered: Layout) -> Layout:
    """The filtered raster's grid, band names and records, less the scale, which classes lack."""
    bands = [
        OutputBand(
            BandInfo(description=band.original.description, traits=band.original.traits),
            {key: value for key, value in band.record.items() if key != "SCALE"},
        )
        for band in filtered.bands
    ]
    return dataclasses.replace(filtered, bands=bands, is_classes=True)
