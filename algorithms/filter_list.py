"""Every algorithm that wraps a single-image filter of the core."""

from __future__ import annotations

from .automatic import despeckle
from .classic import three_class, window_filters
from .detail import filters
from .framework.filter_algorithm import FilterAlgorithm
from .prepare import prefilters

FILTER_ALGORITHMS = [
    each
    for module in (despeckle, filters, window_filters, three_class, prefilters)
    for each in vars(module).values()
    if isinstance(each, type) and issubclass(each, FilterAlgorithm) and each is not FilterAlgorithm
]
