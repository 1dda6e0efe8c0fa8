"""Where a band lies in a cube, on the axes beside its rows and columns, and what that tells."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from . import labels
from .dates import date_in, date_on_axis

# Usual names of a time axis.
TIME_AXES = {"time", "t", "date"}


class Place(NamedTuple):
    """A band's coordinate on one axis, such as ("time", "12", "days since 2024-01-05")."""

    axis: str
    value: str
    unit: str = ""

    @property
    def date(self) -> str:
        return date_on_axis(self.value, self.unit) if "since" in self.unit else date_in(self.value)

    @property
    def is_name(self) -> bool:
        """Whether the coordinate is a word, such as "VH" or "angle", and not a number."""
        try:
            float(self.value)
        except ValueError:
            return bool(self.value)
        return False


def places_beside_time(bands: Sequence[Sequence[Place]]) -> list[list[Place]] | None:
    """Each band's places on the axes other than time. None if there is no time axis."""
    times: set[str] = set()
    for places in bands:
        for place in places:
            if place.axis not in times and (place.axis.lower() in TIME_AXES or place.date):
                times.add(place.axis)
    if not times:
        return None
    return [[place for place in places if place.axis not in times] for places in bands]


def channel_name(variable: str, places: Sequence[Place]) -> str:
    """What tells a band from the others of its date, such as "band 2".

    `places` are those beside time. The name is empty if the polarisation says it all.
    """
    others = [place for place in places if not labels.polarisations(place.value)]
    if not others and (places or labels.polarisations(variable)):
        return ""
    position = ", ".join(f"{place.axis} {place.value}" for place in others)
    return f"{variable} {position}".strip()
