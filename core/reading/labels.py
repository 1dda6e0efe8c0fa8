"""What the words in a band's name or unit say about it."""

from __future__ import annotations

import re
from collections.abc import Iterable

from .scales import AMPLITUDE, DB, INTENSITY

# Kinds of band that are not backscatter.
PHASE, COHERENCE, GEOMETRY = "a phase", "a coherence", "an angle, a mask or a height"
NOISE_LEVEL = "a noise level"

_SCALES = {
    DB: {"db", "decibel", "decibels"},
    AMPLITUDE: {"amplitude", "amp", "magnitude"},
    INTENSITY: {"intensity", "power", "pwr"},
}
# These name the quantity, which is usually stored as intensity, but not always.
_BACKSCATTER = {"sigma0", "gamma0", "beta0", "nought", "naught", "nrcs", "backscatter", "linear"}
_POLARISATIONS = {"vv", "vh", "hh", "hv"}
_KINDS = {
    PHASE: {"phase", "pha", "unw", "unwrapped", "radian", "radians"},
    COHERENCE: {"coh", "coherence", "correlation"},
    GEOMETRY: {"angle", "incidence", "mask", "dem", "elevation", "layover", "degrees", "hillshade"},
}
# A band's whole name. Within a longer one, they are as likely to describe the site.
_BARE_GEOMETRY = {"area", "aspect", "slope", "shadow", "height", "inc", "dsm", "dtm"}
_BARE_GEOMETRY |= {"lia", "latitude", "longitude"}
# What producers call the layers that they deliver beside the backscatter. These count even after
# a polarisation or a quantity, as in "s1a_vv_BorderMask". A space stands for any separator or none.
_LAYER_NAMES = {
    GEOMETRY: (
        "(border|data|nodata|valid|validity|shadow|layover|ls) mask",
        "layover shadow|shadow layover|(ls|inc) map|inc geo",
        "linci|sin lia|(local|projected) incidence( angle)?",
        "(scattering|contributing|illuminated) area|number of looks",
        # The factors that convert one calibration to another.
        "(rtc )?(gamma|sigma)0? (to )?(sigma|beta|gamma)0? (ratio|factor)",
        "rtc anf( gamma0 to [a-z]+0)?",
        # HyP3's scattering area follows the codes of its options and of the product.
        "(?<=_[gs][pad][a-z]{4}_[0-9a-f]{4}_)area",
        # s1ard's two-letter codes follow the tile, and would mean anything elsewhere.
        r"(?<=-\d\d[a-z]{3}-)(dm|ei|em|gs|id|lc|ld|li|sg)",
    ),
    NOISE_LEVEL: (
        "ne[sgb][z0]|noise (power|lut)",
        "noise equivalent (backscatter|(sigma|gamma|beta) (0|zero|n[ao]ught))",
        # s1ard's noise power. Elsewhere, NP is usually a national park.
        "(?<![^-])np-[hv]{2}(?=$|[.])",
    ),
}
_LAYERS = {
    kind: re.compile(
        rf"(?<![a-z])(?:{'|'.join(names).replace(' ', '[-_ ]?')})(?:[-_ ][hv]{{2}})?(?![a-z])"
    )
    for kind, names in _LAYER_NAMES.items()
}
# Within a longer name, these are as likely to mean radiometric and corrected.
_ABBREVIATIONS = {"rad": PHASE, "corr": COHERENCE}
# Beside these, a word of geometry says what was done to backscatter, as in "dem_corrected".
_PROCESSING = {"cal", "calibrated", "corr", "corrected", "normalised", "normalized", "applied"}
_PROCESSING |= {"removed", "removal", "subtracted", "with", "without", "after"}
_ELEMENT = re.compile(
    r"(?<![a-z0-9])(?:[ct]([1-4])(?!\1)[1-4]|([hvrl][hv])(?!\2)[hvrl][hv])"
    r"(?P<part>[ _.]*(?:real|imag|re|im))?(?![a-z0-9])",
    re.I,
)


def words(text: str) -> set[str]:
    """In lower case. They end at anything but a letter, and at a capital, as in "SigmaNought"."""
    return set(re.findall(r"[a-z]+0?", re.sub(r"(?<=[a-z]{3})(?=[A-Z])", " ", text).lower()))


def scale_named(text: str) -> str | None:
    return next((scale for scale, names in _SCALES.items() if words(text) & names), None)


def names_backscatter(text: str) -> bool:
    return bool(words(text) & _BACKSCATTER)


def polarisations(name: str) -> set[str]:
    return words(name) & _POLARISATIONS


def may_name_backscatter(text: str) -> bool:
    """Whether it names the quantity, a scale or a polarisation. "VV_corr" could be either."""
    is_backscatter = names_backscatter(text) or scale_named(text) or polarisations(text)
    return bool(is_backscatter) and not words(text) & _ABBREVIATIONS.keys()


def names_ratio(text: str) -> bool:
    return bool(words(text) & {"ratio", "quotient"}) or len(polarisations(text)) > 1


def kind_named(texts: Iterable[str]) -> str | None:
    """What a band with these labels is, unless one of them may mean backscatter."""
    texts = list(texts)
    layer = next(filter(None, map(_layer_named, texts)), None)
    if layer:
        return layer
    text = " ".join(texts)
    if names_backscatter(text) or scale_named(text):
        return None
    kinds = [kind for kind, names in _KINDS.items() if words(text) & names]
    kinds += [kind for word, kind in _ABBREVIATIONS.items() if {word} in map(words, texts)]
    # "VV_mask" is as likely to be masked backscatter.
    if kinds == [GEOMETRY] and words(text) & (_POLARISATIONS | _PROCESSING):
        return None
    return kinds[0] if kinds else None


def _layer_named(text: str) -> str | None:
    """The kind of a layer that goes by a producer's name for it, unless backscatter follows."""
    lower = text.lower()
    if lower.strip() in _BARE_GEOMETRY:
        return GEOMETRY
    for kind, pattern in _LAYERS.items():
        found = pattern.search(lower)
        if found and not words(text) & _PROCESSING:
            rest = lower[found.end() :]
            if not names_backscatter(rest) and not polarisations(rest):
                return kind
    return None


def off_diagonal_element(name: str, is_complex: bool) -> str | None:
    """The element in a name such as C12_real, or in a complex band's T13 or HHHV."""
    found = _ELEMENT.search(name)
    return found.group() if found and (is_complex or found.group("part")) else None
