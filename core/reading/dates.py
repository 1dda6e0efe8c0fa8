"""Dates in names, in metadata and on time axes, in the form of `Acquisition.date`."""

from __future__ import annotations

import re
from datetime import datetime, timedelta

from .acquisition import iso_date

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
# 20240311, 2024-03-11 or 2024_03_11. With the year last, day and month could be in either order.
_NUMERIC_DAY = r"(?P<year>(?:19[7-9]|20\d)\d)(?P<gap>[-_./:]?)(?P<month>\d\d)(?P=gap)(?P<day>\d\d)"
# SNAP's 11Mar2024 and 11-MAR-2024.
_SNAP_DAY = rf"(?P<snap_day>\d\d)-?(?P<snap_month>{'|'.join(_MONTHS)})-?(?P<snap_year>\d{{4}})"
# Without a T or a space in front, only six digits or three evenly parted pairs are a time.
_BEFORE_TIME = r"[T ]|_?(?=\d{6})|[-_](?=\d\d(?P<time_gap>[-:_])\d\d(?P=time_gap)\d\d)"
# The seconds may be left out only after a colon, as in 05:11.
_TIME = (
    r"(?P<hour>[01]\d|2[0-3])(?P<colon>[-:_]?)(?P<minute>[0-5]\d)"
    r"(?:(?P=colon)(?P<second>[0-5]\d)(?:\.\d+)?|(?<=:\d\d))(?P<zone>[+-]\d\d:\d\d)?"
)
_DATE = re.compile(
    rf"(?<!\d)(?:{_NUMERIC_DAY}|{_SNAP_DAY})(?:(?:{_BEFORE_TIME}){_TIME})?(?!\d)", re.I
)
# A date that follows one of these tells when the file was made.
_PROCESSING_WORD = re.compile(r"(processed|processing|created|generated|exported)[\W_]*$", re.I)
# The CF convention's unit of a time axis, such as "days since 1990-01-01".
_TIME_UNIT = re.compile(
    r"\s*(?P<step>(?:milli|micro|nano)?second|minute|hour|day)s? since (\d+)-(\d+)-(\d+)"
    r"(?:[T ](\d+):(\d+)(?::(\d+)(?:\.\d*)?)?)? ?(?P<zone>[+-]\d\d:\d\d)?",
    re.I,
)
_STEP_SECONDS = {
    "day": 86_400,
    "hour": 3_600,
    "minute": 60,
    "second": 1,
    "millisecond": 1e-3,
    "microsecond": 1e-6,
    "nanosecond": 1e-9,
}


def date_in(text: str) -> str:
    """The first moment in `text`, since a product's name goes on with its end or its processing.

    Several different days are the span of a mosaic or a stack, and so no date.
    """
    dates = [
        _date_of(found)
        for found in _DATE.finditer(text)
        if not _PROCESSING_WORD.search(text[: found.start()])
    ]
    dates = [date for date in dates if date]
    if not dates:
        return ""
    is_one_day = len({date[:10] for date in dates}) == 1
    return dates[0] if is_one_day or "T" in dates[0] else ""


def date_on_axis(value: str, unit: str) -> str:
    """The date that a number stands for in a unit such as "days since 1990-01-01", if any."""
    found = _TIME_UNIT.match(unit)
    if not found:
        return ""
    try:
        epoch = _in_utc(found.groups()[1:7], found["zone"])
        seconds = float(value) * _STEP_SECONDS[found["step"].lower()]
        # A fraction of a day is seldom exact, and must not fall short of its second.
        return iso_date(epoch + timedelta(seconds=seconds, milliseconds=1))
    except (ValueError, OverflowError):
        return ""


def _date_of(found: re.Match[str]) -> str:
    """Empty if the calendar has no such day."""
    if found["year"]:
        day = found["year"], found["month"], found["day"]
    else:
        month = _MONTHS.index(found["snap_month"].lower()) + 1
        day = found["snap_year"], str(month), found["snap_day"]
    try:
        return iso_date(_in_utc((*day, *found.group("hour", "minute", "second")), found["zone"]))
    except (ValueError, OverflowError):
        return ""


def _in_utc(fields: tuple[str | None, ...], zone: str | None) -> datetime:
    """`fields` run from the year to the second, and `zone` is an offset such as "+02:00"."""
    year, month, day, hour, minute, second = (int(each or 0) for each in fields)
    moment = datetime(year, month, day, hour, minute, second)
    offset = datetime.strptime(zone, "%z").utcoffset() if zone else None
    return moment - offset if offset else moment
