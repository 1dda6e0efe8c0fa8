"""Settle each band's acquisition from all that speaks of it: records, tags, axes and names.

docs/inputs.md lists the producers. A false date or polarisation is worse than none, so what
a file says of itself goes only to the bands of which it can be true.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from . import labels, naming, tags
from .acquisition import Acquisition
from .axes import Place, places_beside_time
from .paths import path_names

# One acquisition has at most four polarisations, which a mask and an angle may accompany.
_MOST_BANDS_OF_A_DATE = 6
# Unnamed bands in a file that is named for its date: four polarisations, or two with their ratio
# and an angle.
_BANDS_UNDER_A_DATED_NAME = 4
# Unnamed bands in a file that may have its date from the first that went into it: VV and VH.
_BANDS_UNDER_AN_INHERITED_DATE = 2
_SERIES_WORDS = {"stack", "series", "timeseries"}
_MERGING_WORDS = {"merge", "merged", "stacked", "combined", "coreg", "coregistered"}
# The parts of a complex value or of a polarimetric matrix, such as "q" or "C12_real".
_PART = re.compile(
    r"(?<![a-z0-9])([iq]|real|imag|imaginary|[ct][1-4][1-4]|[hv]{4})(?![a-z0-9])", re.I
)


class BandLabels(NamedTuple):
    # The band's own name, its variable's and the like, most telling first.
    names: Sequence[str]
    metadata: Mapping[str, str]
    # Its coordinates, if it is a band of a cube.
    places: Sequence[Place] = ()
    # Whether it is the red, green, blue or alpha of a picture.
    is_colour: bool = False


class _File(NamedTuple):
    """What a raster says of all its bands."""

    tagged: Acquisition
    named: Acquisition
    # Its own names, nearest first, and its layer's.
    names: Sequence[str]


def read_acquisitions(
    bands: Sequence[BandLabels], metadata: Mapping[str, str], path: str = "", layer_name: str = ""
) -> list[Acquisition]:
    """The acquisition of each band of one raster, whose own `metadata` they share.

    Our record counts first, then the product's metadata, a time axis, the band's name and the
    file's. In a stack, what a band says of itself counts before what the whole file says.
    """
    file = _read_file(metadata, path, layer_name)
    stated = [_stated(band) for band in bands]
    named = [naming.of_names(band.names) for band in bands]
    is_backscatter = [_may_be_backscatter(band.names) for band in bands]
    if len(bands) == 1:
        found = [stated[0].completed_by(file.tagged, named[0], file.named)]
    else:
        own = [first.completed_by(second) for first, second in zip(stated, named)]
        shared = _true_of_all(file, bands, own, is_backscatter)
        found = [each.completed_by(shared) for each in own]
    return [
        each if is_backscatter[index] else replace(each, polarisation="")
        for index, each in enumerate(found)
    ]


def _read_file(metadata: Mapping[str, str], path: str, layer_name: str) -> _File:
    parts = path_names(path)
    tagged = tags.of_tags(metadata, " ".join([*parts.own, *parts.folders[:1]]))
    named = naming.of_path(parts).completed_by(naming.of_names([layer_name]))
    if labels.kind_named(parts.own[:1]):
        # A mask keeps the tags of the image that it belongs to, and lies in the same folder.
        tagged = replace(tagged, polarisation="")
        named = replace(named, polarisation="")
    return _File(tagged, named, [*parts.own, layer_name])


def _stated(band: BandLabels) -> Acquisition:
    on_axis = Acquisition(naming.first(place.date for place in band.places))
    return tags.on_record(band.metadata).completed_by(tags.of_tags(band.metadata), on_axis)


def _may_be_backscatter(names: Sequence[str]) -> bool:
    return labels.kind_named(names) is None and not any(map(labels.names_ratio, names))


def _true_of_all(
    file: _File,
    bands: Sequence[BandLabels],
    own: Sequence[Acquisition],
    is_backscatter: Sequence[bool],
) -> Acquisition:
    """What the bands of a stack can take from their file, given what each says of itself.

    A stack often keeps the tags, or the name, of the first file that went into it.
    """
    shared = replace(file.tagged, polarisation="").completed_by(file.named)
    has_polarisations = any(each.polarisation for each in own)
    if has_polarisations or _has_several_channels(bands):
        shared = replace(shared, polarisation="")
    if _is_series(own):
        shared = replace(shared, date="")
    if has_polarisations or any(each.date for each in own):
        return shared
    images = [band for index, band in enumerate(bands) if is_backscatter[index]]
    if _most_alike(images) <= _room_in_one_date(file):
        return shared
    if naming.of_names(file.names).date:
        # A name with both a date and a polarisation is that of one band. Either may be false of
        # the others.
        shared = replace(shared, polarisation="")
    return replace(shared, date="")


def _has_several_channels(bands: Sequence[BandLabels]) -> bool:
    others = places_beside_time([band.places for band in bands]) or []
    return len(set(map(tuple, others))) > 1


def _is_series(own: Sequence[Acquisition]) -> bool:
    """Whether the bands' number, or what they say of themselves, rules out a single date."""
    polarisations = [each.polarisation for each in own if each.polarisation]
    return (
        len(own) > _MOST_BANDS_OF_A_DATE
        or len(set(polarisations)) < len(polarisations)
        or any(each.date for each in own)
    )


def _most_alike(images: Sequence[BandLabels]) -> int:
    """The most bands that could be dates of one series, since no name tells them apart."""
    meanings: Counter[tuple[str | None, ...]] = Counter()
    for band in images:
        text = " ".join(band.names)
        if not band.is_colour:
            parts = _PART.findall(text)
            meaning = (labels.scale_named(text), naming.calibration_in(text), *parts)
            meanings[meaning] += 1
    return max(meanings.values(), default=0)


def _room_in_one_date(file: _File) -> int:
    """How many unnamed bands the file can hold, and still be of the one date that it states."""
    if any(map(naming.names_one_image, file.names)):
        return _MOST_BANDS_OF_A_DATE
    listed = max(len(naming.polarisations_in(name)) for name in file.names)
    if listed > 1:
        # One more is their ratio or an angle. A second date would double them.
        return listed + 1
    words = labels.words(" ".join(file.names))
    if words & _SERIES_WORDS or file.named.polarisation or file.tagged.polarisation:
        return 1
    if words & _MERGING_WORDS or not file.named.date:
        return _BANDS_UNDER_AN_INHERITED_DATE
    return _BANDS_UNDER_A_DATED_NAME
