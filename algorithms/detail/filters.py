"""The filters that go beyond a fixed window."""

from typing import ClassVar

from ...core.filters.dct import Dct
from ...core.filters.directional import Directional
from ...core.filters.idan import Idan
from ...core.filters.spsr import Spsr
from ...core.filters.srad import Srad
from ...core.filters.wavelet.method import RationalWaveletFilter
from ..framework.filter_algorithm import FilterAlgorithm
from ..framework.toolbox import DETAIL


class DctAlgorithm(FilterAlgorithm):
    method, section, keywords = Dct, DETAIL, "dct,correlated,texture"
    summary = (
        "Removes from each small block the frequencies that noise alone explains. It is fast, "
        "follows the speckle's measured spectrum, and keeps regular texture."
    )
    limits = "It can ring beside sharp edges and strong targets, unless it is set to preserve them."


class SpsrAlgorithm(FilterAlgorithm):
    method, section, keywords = Spsr, DETAIL, "spsr,nlm,patches,structure"
    summary = (
        "Averages pixels whose surroundings look alike. It gives very smooth fields, and keeps "
        "long edges, repeating patterns and strong targets."
    )
    limits = "It is slow, and erases weak, small features that resemble nothing nearby."


class RationalWaveletAlgorithm(FilterAlgorithm):
    method, section, keywords = RationalWaveletFilter, DETAIL, "multiscale,threshold"
    companion = (
        "REFERENCE",
        "Speckle-free reference",
        "For experiments: the threshold whose result is nearest to this raster is chosen.",
    )
    recorded: ClassVar = {"THRESHOLD": "Threshold, in standard deviations of the noise"}
    summary = (
        "Shrinks the image's wavelet coefficients, with the best of several thresholds. It "
        "removes coarse speckle too, and keeps strong targets."
    )
    limits = "It is slow, and can leave faint ripples along edges."


class DirectionalAlgorithm(FilterAlgorithm):
    method, section, keywords = Directional, DETAIL, "lines,roads"
    summary = "Smooths along whichever of four lines best matches the pixel. It keeps thin lines."
    limits = "It removes little speckle by itself."


class SradAlgorithm(FilterAlgorithm):
    method, section, keywords = Srad, DETAIL, "srad,segmentation"
    summary = (
        "Diffuses intensity within regions but not across their edges. It gives flat regions with "
        "sharp borders, which suit segmentation."
    )
    limits = "It flattens texture, and a few bright specks of speckle survive as dots."


class IdanAlgorithm(FilterAlgorithm):
    method, section, keywords = Idan, DETAIL, "idan,region,snap"
    summary = (
        "Filters each pixel with a connected region of similar ones. It follows edges of any shape."
    )
    limits = "It is slow."
