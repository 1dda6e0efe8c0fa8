"""What the words in a band's name or unit say about it."""

from __future__ import annotations

import re
from collections.abc import Iterable

from .scales import AMPLITUDE, DB, INTENSITY

# Kinds of band that are not backscatter.
PHASE, COHERENCE, GEOMETRY = "a phase", "a coherence", "an angle, a mask or a height"

_SCALES = {
    DB: {"db", "decibel", "decibels"},
    AMPLITUDE: {"amplitude", "amp", "magnitude"},
    INTENSITY: {"intensity", "power", "pwr"},
}
# These name the quantity, which is usually stored as intensity, but not always.
_BACKSCATTER = {"sigma0", "gamma0", "beta0", "nought", "naught", "backscatter", "linear"}
_POLARISATIONS = {"vv", "vh", "hh", "hv"}
_KINDS = {
    PHASE: {"phase", "pha", "unw", "rad", "radian", "radians"},
    COHERENCE: {"coh", "coherence", "corr", "correlation"},
    GEOMETRY: {"angle", "incidence", "mask", "dem", "elevation", "layover", "degrees"},
}
_ELEMENT = re.compile(
    r"(?<![a-z0-9])(?:[ct]([1-4])(?!\1)[1-4]|([hvrl][hv])(?!\2)[hvrl][hv])"
    r"(?P<part>[ _.]*(?:real|imag|re|im))?(?![a-z0-9])",
    re.I,
)


def words(text: str) -> set[str]:
    return set(re.findall(r"[a-z]+0?", re.sub(r"(?<=[a-z]{3})(?=[A-Z])", " ", text).lower()))


def scale_named(text: str) -> str | None:
    return next((scale for scale, names in _SCALES.items() if words(text) & names), None)


def names_backscatter(text: str) -> bool:
    return bool(words(text) & _BACKSCATTER)


def polarisations(name: str) -> set[str]:
    return words(name) & _POLARISATIONS


def names_ratio(text: str) -> bool:
    return bool(words(text) & {"ratio", "quotient"}) or len(polarisations(text)) > 1


def kind_named(texts: Iterable[str]) -> str | None:
    """What a band with these labels is, unless one of them may mean backscatter."""
    text = " ".join(texts)
    if names_backscatter(text) or scale_named(text):
        return None
    kind = next((kind for kind, names in _KINDS.items() if words(text) & names), None)
    # "VV_mask" and "VV_corr" are as likely to be masked and corrected backscatter.
    is_vague = kind == GEOMETRY or not words(text) & (_KINDS[PHASE] | {"coh", "coherence"})
    return None if is_vague and polarisations(text) else kind


def off_diagonal_element(name: str, is_complex: bool) -> str | None:
    """The element in a name such as C12_real, or in a complex band's T13 or HHHV."""
    found = _ELEMENT.search(name)
    return found.group() if found and (is_complex or found.group("part")) else None
