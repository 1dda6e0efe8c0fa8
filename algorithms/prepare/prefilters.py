"""Beaulieu's two steps ahead of Gamma MAP."""

from ...core.filters.prefilters import ExtremumReduction, RegionGrowing
from ..framework.filter_algorithm import FilterAlgorithm
from ..framework.toolbox import PREPARE


class RegionGrowingAlgorithm(FilterAlgorithm):
    method, section, keywords = RegionGrowing, PREPARE, "beaulieu,segmentation"
    summary = (
        "Replaces each pixel by the mean of a region of similar neighbours. It narrows the range "
        "of the speckle and keeps edges; use the result as Gamma MAP's input or guide."
    )
    limits = "It is slow, and does not smooth by itself."


class ExtremumReductionAlgorithm(FilterAlgorithm):
    method, section, keywords = ExtremumReduction, PREPARE, "beaulieu,peaks,spikes"
    summary = (
        "Levels the speckle's small peaks and pits. Gamma MAP then smooths fields better; use the "
        "result as its input or guide."
    )
    limits = "It erases targets smaller than its region."
