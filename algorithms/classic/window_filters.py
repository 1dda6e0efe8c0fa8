"""The filters that work in a fixed window. SNAP and Orfeo ToolBox have most of them too."""

import dataclasses
from typing import Any

from ...core.filters.boxcar import Boxcar
from ...core.filters.enhanced import EnhancedFrost, EnhancedLee
from ...core.filters.frost import Frost
from ...core.filters.gamma_map import GammaMap
from ...core.filters.lee import Kuan, Lee
from ...core.filters.lee_sigma import LeeSigma
from ...core.filters.median import Median
from ...core.filters.refined_lee import RefinedLee
from ...core.filters.three_class import ThreeClass, class_tiles
from ..framework import definitions, styles
from ..framework.base import Run
from ..framework.filter_algorithm import FilterAlgorithm
from ..framework.toolbox import CLASSIC
from ..framework.translation import tr
from ..raster.band_info import BandInfo
from ..raster.writer import Layout, OutputBand, cropped_tiles


class BoxcarAlgorithm(FilterAlgorithm):
    method, section, keywords = Boxcar, CLASSIC, "mean,average,smooth"
    summary = "Averages the intensity in a window. It is unbiased, and good inside large fields."
    limits = "It blurs edges, and turns a ship into a square."


class MedianAlgorithm(FilterAlgorithm):
    method, section, keywords = Median, CLASSIC, "rank,outliers"
    summary = "Takes the median of a window. It keeps straight edges and removes bright outliers."
    limits = "It erases ships and narrow rivers."


class LeeAlgorithm(FilterAlgorithm):
    method, section, keywords = Lee, CLASSIC, "adaptive,mmse"
    summary = (
        "Averages flat windows, and leaves those with edges or texture alone. It is fast, keeps "
        "bright targets, and equals Orfeo ToolBox's Lee filter."
    )
    limits = "Speckle stays along edges, and correlated speckle stays as blotches."


class KuanAlgorithm(FilterAlgorithm):
    method, section, keywords = Kuan, CLASSIC, "adaptive,mmse"
    summary = (
        "Like Lee, with a weight that is exact for multiplicative noise. It is the better of the "
        "two on single-look data, and equals Orfeo ToolBox's Kuan filter."
    )
    limits = "It dims bright targets, and speckle stays along edges."


class FrostAlgorithm(FilterAlgorithm):
    method, section, keywords = Frost, CLASSIC, "adaptive,exponential"
    summary = (
        "A weighted mean that narrows at edges and texture. It gives soft, natural results, "
        "and equals Orfeo ToolBox's Frost filter at the same damping."
    )
    limits = "It softens weak edges, and leaves much of correlated speckle."


class GammaMapAlgorithm(FilterAlgorithm):
    method, section, keywords = GammaMap, CLASSIC, "adaptive,bayes,texture,forest"
    companion = (
        "GUIDE",
        "Guide",
        "A pre-filtered copy on the same grid, which supplies only the coefficient of variation.",
    )
    summary = (
        "Finds the most probable backscatter of textured ground, such as forest. It keeps strong "
        "targets, and equals Orfeo ToolBox's Gamma MAP filter."
    )
    limits = "It leaves edges unfiltered."


class EnhancedLeeAlgorithm(FilterAlgorithm):
    method, section, keywords = EnhancedLee, CLASSIC, "adaptive,point targets"
    summary = "Averages flat windows fully, keeps targets exactly, and blends between the two."
    limits = "On single-look data it leaves clusters of bright speckle."


class EnhancedFrostAlgorithm(FilterAlgorithm):
    method, section, keywords = EnhancedFrost, CLASSIC, "adaptive,point targets"
    summary = "Frost's filter, made to average flat windows fully and to keep targets exactly."
    limits = "A square of raw speckle stays around each strong target."


class RefinedLeeAlgorithm(FilterAlgorithm):
    method, section, keywords = RefinedLee, CLASSIC, "edges,directional,snap"
    summary = (
        "Filters with the half of the window that lies on the pixel's side of an edge. It keeps "
        "field borders and shores sharp."
    )
    limits = "Flat areas look patchy."


class LeeSigmaAlgorithm(FilterAlgorithm):
    method, section, keywords = LeeSigma, CLASSIC, "improved sigma,point targets,snap"
    summary = (
        "Filters with only those pixels of the window that differ from the centre by no more than "
        "speckle does. It keeps edges, lines and clusters of bright pixels, for any number of "
        "looks. SNAP's sigma and target window are among the advanced parameters."
    )
    limits = "It smooths correlated speckle little."


class ThreeClassAlgorithm(FilterAlgorithm):
    method, section, keywords = ThreeClass, CLASSIC, "mori,thresholds,homogeneous"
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
            BandInfo(description=band.original.description, meta=band.original.meta),
            {key: value for key, value in band.record.items() if key != "SCALE"},
        )
        for band in filtered.bands
    ]
    return dataclasses.replace(filtered, bands=bands, is_classes=True)
