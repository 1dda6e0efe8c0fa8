"""The window filters that SNAP and Orfeo ToolBox also have."""

from __future__ import annotations

from ...core.filters.boxcar import Boxcar
from ...core.filters.enhanced import EnhancedFrost, EnhancedLee
from ...core.filters.frost import Frost
from ...core.filters.gamma_map import GammaMap
from ...core.filters.kuan import Kuan
from ...core.filters.lee import Lee
from ...core.filters.lee_sigma import LeeSigma
from ...core.filters.median import Median
from ...core.filters.refined_lee import RefinedLee
from ..framework.filter_algorithm import FilterAlgorithm
from ..framework.toolbox import CLASSIC


class BoxcarAlgorithm(FilterAlgorithm):
    method = Boxcar
    title, section, keywords = "Boxcar (mean)", CLASSIC, "mean,average,smooth"
    summary = "Averages the intensity in a window. It is unbiased, and good inside large fields."
    limits = "It blurs edges, and turns a ship into a square."


class MedianAlgorithm(FilterAlgorithm):
    method = Median
    title, section, keywords = "Median", CLASSIC, "rank,outliers"
    summary = "Takes the median of a window. It keeps straight edges and removes bright outliers."
    limits = "It erases ships and narrow rivers."


class LeeAlgorithm(FilterAlgorithm):
    method = Lee
    title, section, keywords = "Lee", CLASSIC, "adaptive,mmse"
    summary = (
        "Averages flat windows, and leaves those with edges or texture alone. It is fast, keeps "
        "bright targets, and equals Orfeo ToolBox's Lee filter."
    )
    limits = "Speckle stays along edges, and correlated speckle stays as blotches."


class KuanAlgorithm(FilterAlgorithm):
    method = Kuan
    title, section, keywords = "Kuan", CLASSIC, "adaptive,mmse"
    summary = (
        "Like Lee, with a weight that is exact for multiplicative noise. It is the better of the "
        "two on single-look data, and equals Orfeo ToolBox's Kuan filter."
    )
    limits = "It dims bright targets, and speckle stays along edges."


class FrostAlgorithm(FilterAlgorithm):
    method = Frost
    title, section, keywords = "Frost", CLASSIC, "adaptive,exponential"
    summary = (
        "A weighted mean that narrows at edges and texture. It gives soft, natural results, "
        "and equals Orfeo ToolBox's Frost filter at the same damping."
    )
    limits = "It softens weak edges, and leaves much of correlated speckle."


class GammaMapAlgorithm(FilterAlgorithm):
    method = GammaMap
    title, section, keywords = "Gamma MAP", CLASSIC, "adaptive,bayes,texture,forest"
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
    method = EnhancedLee
    title, section, keywords = "Enhanced Lee", CLASSIC, "adaptive,point targets"
    summary = "Averages flat windows fully, keeps targets exactly, and blends between the two."
    limits = "On single-look data it leaves clusters of bright speckle."


class EnhancedFrostAlgorithm(FilterAlgorithm):
    method = EnhancedFrost
    title, section, keywords = "Enhanced Frost", CLASSIC, "adaptive,point targets"
    summary = "Frost's filter, made to average flat windows fully and to keep targets exactly."
    limits = "A square of raw speckle stays around each strong target."


class RefinedLeeAlgorithm(FilterAlgorithm):
    method = RefinedLee
    title, section, keywords = "Refined Lee", CLASSIC, "edges,directional,snap"
    summary = (
        "Filters with the half of the window that lies on the pixel's side of an edge. It keeps "
        "field borders and shores sharp."
    )
    limits = "Flat areas look patchy."


class LeeSigmaAlgorithm(FilterAlgorithm):
    method = LeeSigma
    title, section, keywords = "Lee Sigma", CLASSIC, "improved sigma,point targets,snap"
    summary = (
        "Filters with only those pixels of the window that differ from the centre by no more than "
        "speckle does. It keeps edges, lines and clusters of bright pixels, for any number of "
        "looks. SNAP's sigma and target window are among the advanced parameters."
    )
    limits = "It smooths correlated speckle little."
