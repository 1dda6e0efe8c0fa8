"""Find the co-polar band (VV or HH), for which water thresholds are usually given."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from .band_survey import Survey
from .detection import polarisations

CO_POLAR, CROSS_POLAR = {"vv", "hh"}, {"vh", "hv"}
# Land is about 6 dB darker in a cross-polar band; dates of one polarisation differ by far less.
_BRIGHTER = 2.0
_MOST_POLARISATIONS = 4


def named_co_polar(names: Sequence[str]) -> int | None:
    found = (polarisations(name) for name in names)
    return next((index for index, own in enumerate(found) if own and own <= CO_POLAR), None)


def co_polar_band(names: Sequence[str], survey_of: Callable[[int], Survey]) -> int:
    """Its position: by name, or else the first radar band unless another is much brighter."""
    named = named_co_polar(names)
    if named is not None or not 1 < len(names) <= _MOST_POLARISATIONS:
        return named or 0
    surveys = {index: survey_of(index) for index in range(len(names))}
    levels = {
        i: each.level / each.band.encoding.gain for i, each in surveys.items() if each.speckled
    }
    brightest = max(levels.values(), default=0)
    return next((index for index, level in levels.items() if level * _BRIGHTER > brightest), 0)
