"""The automatic filter."""

from ...core.filters.auto.method import Auto
from ..framework.filter_algorithm import FilterAlgorithm
from ..framework.toolbox import AUTOMATIC


class AutoAlgorithm(FilterAlgorithm):
    method, section, keywords = Auto, AUTOMATIC, "auto,best,denoise,ships,neural,network"
    summary = (
        "Measures the speckle and removes it, with no settings. Start here. It keeps the mean "
        "backscatter, edges, narrow rivers and ships, also where the speckle is correlated."
    )
    limits = (
        "Texture that is fainter than the speckle is removed too. It needs a homogeneous area of "
        "about 40×40 pixels to measure the noise; without one, set the number of looks."
    )
    source = "This plugin's own method, a small neural network trained on simulated speckle"
