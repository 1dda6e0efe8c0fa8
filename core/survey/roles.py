"""A band's role in its stack, and what the names alone say of it."""

from __future__ import annotations

import enum
import re
from collections.abc import Collection, Sequence

from ..reading import labels
from ..reading.source import BandMetadata

# The kind of a band that is known only by not being named as the backscatter beside it is.
OTHER_NAME = "named as something else"
# Names that programs give to any band, and the months of a band that is named by its date.
_EMPTY_WORDS = re.compile(
    r"band|layer|gr[ae]y|data|values?|date|time|utc|t|z|"
    r"jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
)


class Role(enum.Enum):
    BACKSCATTER = "backscatter"
    # Recomputed from the results of its two operands.
    RATIO = "ratio"
    # Copied: an angle, a mask, a phase or an optical band, say.
    ANCILLARY = "ancillary"


def kinds_by_name(metas: Sequence[BandMetadata], chosen: Collection[int]) -> dict[int, str]:
    """What those bands are whose names set them apart from bands that name a polarisation.

    Their values are not asked: an optical band or a rough angle could pass for speckle. Bands
    that the user has `chosen` are exempt, unless their whole file is named as something else.
    """
    if not any(meta.acquisition.polarisation for meta in metas):
        return {}
    kinds = {}
    for place, meta in enumerate(metas):
        if meta.acquisition.polarisation or meta.is_complex:
            continue
        kind = labels.kind_named([meta.file_name])
        if kind is None and place not in chosen and _has_other_name(meta):
            kind = labels.kind_named(meta.own_labels) or OTHER_NAME
        if kind:
            kinds[place] = kind
    return kinds


def _has_other_name(meta: BandMetadata) -> bool:
    texts = meta.own_labels
    if meta.product or meta.recorded_scale or any(map(labels.names_ratio, texts)):
        return False
    if any(map(labels.may_name_backscatter, texts)):
        return False
    words = {word.rstrip("0") for text in texts for word in labels.words(text)}
    return not all(map(_EMPTY_WORDS.fullmatch, words))
