"""Which acquisitions are one pass of the satellite, and what each pass is called.

A pass is the slices or bursts of one orbit on one day.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from datetime import date, datetime, timedelta

from ...errors import ParameterError
from ...reading.acquisition import Acquisition

# Sentinel-1 records for at most 25 minutes in an orbit, and passes again after 99.
_LONGEST_PASS = timedelta(minutes=25)
# A slice lasts 25 seconds, and a burst 3.
_LONGEST_SLICE = timedelta(seconds=60)
# What tells passes of one day apart in their names, in order of preference.
_DISTINCTIONS: Sequence[Callable[[Acquisition], str]] = (
    lambda each: each.orbit_direction,
    lambda each: each.relative_orbit and f"orbit{each.relative_orbit}",
    lambda each: each.date[11:16] and f"{each.date[11:13]}{each.date[14:16]}UTC",
    lambda each: each.calibration,
)


def is_same_pass(first: Acquisition, second: Acquisition) -> bool:
    """Whether two dated acquisitions are of one pass, as far as is known."""
    if _differ(first.orbit_direction, second.orbit_direction):
        return False
    if _differ(first.calibration, second.calibration):
        return False
    orbits = first.relative_orbit, second.relative_orbit
    if not (_has_time(first) and _has_time(second)):
        return first.day == second.day and not _differ(*orbits)
    # The orbit's number goes up by one where an ascending pass crosses the equator.
    is_next = all(map(str.isdigit, orbits)) and abs(int(orbits[0]) - int(orbits[1])) == 1
    is_near = abs(_moment(first) - _moment(second)) <= _LONGEST_PASS
    return is_near and (is_next or not _differ(*orbits))


def is_same_moment(first: Acquisition, second: Acquisition) -> bool:
    """Whether both are timed, and so close that they may show the same ground in one pass."""
    are_timed = _has_time(first) and _has_time(second)
    return are_timed and abs(_moment(first) - _moment(second)) <= _LONGEST_SLICE


def _has_time(acquisition: Acquisition) -> bool:
    return "T" in acquisition.date


def group_by_pass(acquisitions: Mapping[int, Acquisition]) -> list[list[int]]:
    """The keys of each pass's dated `acquisitions`. The passes are in order of time."""
    passes: list[list[int]] = []
    # Those that began on this day or the one before, each with all that is known of it.
    recent: list[tuple[Acquisition, list[int]]] = []
    for key in sorted(acquisitions, key=lambda each: acquisitions[each].date):
        own = acquisitions[key]
        recent = [each for each in recent if (_moment(own) - _moment(each[0])).days < 1]
        for number, (known, members) in enumerate(recent):
            if is_same_pass(known, own):
                members.append(key)
                recent[number] = joined_acquisition([known, own]), members
                break
        else:
            passes.append([key])
            recent.append((own, passes[-1]))
    return passes


def joined_acquisition(slices: Sequence[Acquisition]) -> Acquisition:
    """That of the first slice which has a time of day, with all that the others add."""
    first, *others = sorted(slices, key=lambda each: (not _has_time(each), each.date))
    return first.completed_by(*others)


def pass_names(acquisitions: Sequence[Acquisition]) -> list[str]:
    """Each pass's day. Passes of one day add what tells them apart, or else a number."""
    days: dict[str, list[int]] = {}
    for index, each in enumerate(acquisitions):
        days.setdefault(each.day, []).append(index)
    names = [each.day for each in acquisitions]
    for day, indices in days.items():
        if len(indices) > 1:
            for index, ending in zip(indices, _endings([acquisitions[n] for n in indices])):
                names[index] = f"{day}_{ending}" if ending else day
    return names


def checked_day(text: str) -> str:
    """The day that SINCE names, as an acquisition gives it."""
    written = re.fullmatch(r"(\d{4})-(\d\d)-(\d\d)", text.strip(), re.ASCII)
    try:
        return date(*map(int, written.groups() if written else (0, 0, 0))).isoformat()
    except ValueError:
        raise ParameterError(
            "{SINCE} must be a day such as 2024-03-11, not '{text_given}'.",
            "write it as year-month-day",
            "leave it unset to filter all dates",
            text_given=text,
        ) from None


def _endings(acquisitions: Sequence[Acquisition]) -> list[str]:
    for distinction in _DISTINCTIONS:
        endings = [distinction(each) for each in acquisitions]
        if len(set(endings)) == len(endings):
            return endings
    return ["", *(str(number) for number in range(2, len(acquisitions) + 1))]


def _differ(first: str, second: str) -> bool:
    return bool(first and second and first != second)


def _moment(acquisition: Acquisition) -> datetime:
    return datetime.fromisoformat(acquisition.date.rstrip("Z"))
