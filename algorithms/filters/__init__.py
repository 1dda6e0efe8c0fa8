"""One short class for each filter of the core: its name and its help."""

from __future__ import annotations

from ..filtering import FilterAlgorithm
from . import classic, detail, prefilters, three_class

FILTER_ALGORITHMS = [
    each
    for module in (detail, classic, three_class, prefilters)
    for each in vars(module).values()
    if isinstance(each, type) and issubclass(each, FilterAlgorithm) and each is not FilterAlgorithm
]
