"""What the names and metadata of a download tell, before any pixel is read.

That is which series each band belongs to, and which bands a run from a given day on needs.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from ...errors import InputError, ParameterError
from ...reading import labels
from ...reading.acquisition import Acquisition
from ...reading.geometry import Window
from ...reading.source import Source
from .passes import group_by_pass, joined_acquisition

_MOST_NAMED = 3


@dataclass(frozen=True)
class GivenBand:
    source: Source
    # What messages call it.
    name: str
    # The number of its layer or variable, and the layer's name if it is a file.
    layer: int = 0
    layer_name: str = ""
    # The part of the grid that its file covers, if that is not all.
    extent: Window | None = None

    @property
    def acquisition(self) -> Acquisition:
        return self.source.meta.acquisition


def channels_of(bands: Sequence[GivenBand]) -> list[str]:
    """What tells each band from the others of its date. It is empty if nothing is known.

    That is its polarisation, its place in a cube or in a file of one date, or the ending of its
    file's name, as in RCM's _RL.
    """
    in_layer = Counter((band.layer, band.acquisition.date) for band in bands)
    endings = _channel_endings(bands)
    channels = []
    for band in bands:
        meta = band.source.meta
        if meta.acquisition.polarisation or meta.channel:
            channels.append(meta.acquisition.polarisation or meta.channel)
        elif meta.acquisition.date and in_layer[band.layer, meta.acquisition.date] > 1:
            channels.append(f"band {meta.number}" if band.layer_name else "")
        else:
            channels.append(_ending(band) if _ending(band) in endings else "")
    return channels


def _channel_endings(bands: Sequence[GivenBand]) -> set[str]:
    """The endings of files' names that come beside another ending on several dates."""
    by_date: dict[str, set[str]] = {}
    for band in bands:
        if band.acquisition.date:
            by_date.setdefault(band.acquisition.date, set()).add(_ending(band))
    uses = Counter(each for endings in by_date.values() if len(endings) > 1 for each in endings)
    return {ending for ending, count in uses.items() if count > 1}


def _ending(band: GivenBand) -> str:
    return band.layer_name.rpartition("_")[2]


@dataclass(frozen=True)
class Selection:
    """Places among the bands given, in that order."""

    written: list[int]
    # Those, and the earlier ones that help them.
    read: list[int]


def select_since(
    bands: Sequence[GivenBand], channels: Sequence[str], day: str, earlier_passes: int | None
) -> Selection:
    """The bands from that `day` on, and so many `earlier_passes` of each channel (None is all)."""
    dated = {place: band.acquisition for place, band in enumerate(bands) if band.acquisition.date}
    if not dated:
        raise undated_error([band.name for band in bands])
    # An undated band is ancillary, and always copied. If not, its survey will show that.
    written = {place for place in range(len(bands)) if place not in dated}
    helpers: set[int] = set()
    counts: Counter[str] = Counter()
    for places in reversed(group_by_pass(dated)):
        if joined_acquisition([dated[place] for place in places]).day >= day:
            written.update(places)
            continue
        places = [place for place in places if not _is_named_ancillary(bands[place])]
        counts.update({channels[place] for place in places})
        for place in places:
            if earlier_passes is None or counts[channels[place]] <= earlier_passes:
                helpers.add(place)
    if not written & dated.keys():
        raise ParameterError(
            "{SINCE} is {day}, but the last date in {INPUTS} is {last}.",
            "add the new dates",
            "set an earlier day",
            day=day,
            last=max(each.day for each in dated.values()),
        )
    return Selection(sorted(written), sorted(written | helpers))


def undated_error(names: Sequence[str]) -> InputError:
    return InputError(
        "{SINCE} is set, but the date of {names} is not known.",
        "put the date in each band's or file's name, as in 2024-03-11_VV.tif",
        "leave {SINCE} unset",
        names=listed(names),
    )


def _is_named_ancillary(band: GivenBand) -> bool:
    meta = band.source.meta
    names = [*meta.own_labels, meta.file_name]
    return not meta.acquisition.polarisation and labels.kind_named(names) is not None


def listed(names: Sequence[str]) -> str:
    """Such as "May, June and 4 more"."""
    *first, last = names
    if len(names) > _MOST_NAMED:
        first = first[: _MOST_NAMED - 1]
        last = f"{len(names) - len(first)} more"
    return f"{', '.join(first)} and {last}" if first else last
