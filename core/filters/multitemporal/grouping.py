"""Sort the bands of a download into a series for each polarisation, and plan each."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from ...engine.plan import Plan, plan_filter, scale_record
from ...errors import GeometryWarning, InputError, InputWarning
from ...feedback import Feedback, Silent, Step, WarningKind
from ...messages import Message, Text
from ...reading.acquisition import Acquisition, differences
from ...reading.source import Source
from ...survey.band_survey import Survey
from ..auto.method import Auto
from .method import Multitemporal

Record = dict[str, "float | str"]
Surveyor = Callable[[Source, Feedback], Survey]

# Figures and quoted names, in which one date's message differs from the next one's.
_PARTICULARS = re.compile(r"-?\d[\d.]*|(?<!\w)'[^']*'")
_MOST_NAMED = 3


@dataclass(frozen=True)
class GivenBand:
    source: Source
    # What messages call it.
    name: str
    # Its place among the bands of its date, such as "band 2", if that date has several.
    channel: str = ""

    @property
    def acquisition(self) -> Acquisition:
        return self.source.meta.acquisition


@dataclass(frozen=True)
class SeriesPlan:
    # Such as "VH". It is empty if nothing is known, and None for a band that is only copied.
    title: str | None
    plan: Plan
    # For each of the plan's outputs: its place among the bands given, and its record.
    places: Sequence[int]
    records: Sequence[Record]


def plan_series(
    method: Multitemporal,
    bands: Sequence[GivenBand],
    survey: Surveyor,
    output_scale: str,
    feedback: Feedback,
) -> list[SeriesPlan]:
    """Plans that together give one output for each of `bands`."""
    copied = _copied_bands(bands, survey, feedback)
    dates = {place: band for place, band in enumerate(bands) if place not in copied}
    groups = _grouped(dates, feedback)
    if len(groups) > 1 and len(groups) == len(dates):
        raise InputError(
            "A time series needs 2 or more dates of one polarisation, and {INPUTS} has one "
            "each of {titles}.",
            "add the other dates",
            titles=_listed(list(groups)),
        )
    method.check_count(max(map(len, groups.values()), default=0))
    mixture = differences(band.acquisition for band in dates.values())
    if mixture:
        feedback.warn(
            GeometryWarning,
            f"The dates differ in {mixture}. The same ground then looks different, which is taken "
            "for change, so the series gains less. Filter each kind in a run of its own.",
        )
    plans, log = [], _Digest(feedback)
    try:
        for title, places in groups.items():
            places = _in_order_of_time(places, dates, log.about(title))
            series = [dates[place] for place in places]
            plan, records = _plan(method, series, survey, output_scale, log, title)
            plans.append(SeriesPlan(title, plan, places, records))
    finally:
        log.release()
    return [*plans, *copied.values()]


def _copied_bands(
    bands: Sequence[GivenBand], survey: Surveyor, feedback: Feedback
) -> dict[int, SeriesPlan]:
    """The masks, angles and heights that a download holds beside its backscatter."""
    if not any(band.acquisition.polarisation or band.channel for band in bands):
        return {}
    copied = {}
    for place, band in enumerate(bands):
        if not band.acquisition.polarisation:
            # Its messages are dropped: backscatter is surveyed again with its series.
            found = survey(band.source, Silent(feedback, prefix=f"{band.name}: "))
            if found.speckled is False:
                record: Record = {"FILTER": "none"}
                plan = Plan([found.band], None, [None], record)
                copied[place] = SeriesPlan(None, plan, [place], [record])
    if copied:
        names = _listed([bands[place].name for place in copied])
        feedback.info(f"These are not speckled backscatter, so their values are copied: {names}.")
    return copied


def _grouped(dates: dict[int, GivenBand], feedback: Feedback) -> dict[str, list[int]]:
    """The places of each series' bands, by its title."""
    known = {band.acquisition.polarisation for band in dates.values()} - {""}
    # Beside a single polarisation, a band that names none is most likely one more date of it.
    default = next(iter(known)) if len(known) == 1 else ""
    groups: dict[str, list[int]] = {}
    for place, band in dates.items():
        title = band.acquisition.polarisation or band.channel or default
        groups.setdefault(title, []).append(place)
    unknown = [b for b in dates.values() if not (b.acquisition.polarisation or b.channel)]
    repeats = Counter(band.acquisition.date for band in unknown if band.acquisition.date)
    if unknown and (known or max(repeats.values(), default=0) > 1):
        feedback.warn(
            InputWarning,
            f"The polarisation of {_listed([band.name for band in unknown])} is not known, and is "
            f"taken to be {default or 'the same for all of them'}. If that is wrong, put it in "
            "each band's or file's name.",
        )
    return groups


def _in_order_of_time(
    places: list[int], dates: dict[int, GivenBand], feedback: Feedback
) -> list[int]:
    undated = [dates[place].name for place in places if not dates[place].acquisition.date]
    if not undated:
        return sorted(places, key=lambda place: dates[place].acquisition.date)
    if len(undated) < len(places):
        feedback.warn(
            InputWarning,
            f"The date of {_listed(undated)} is not known, so the order given is taken for the "
            "order of time. If that is wrong, put the date in each band's or file's name.",
        )
    return places


def _plan(
    method: Multitemporal,
    series: Sequence[GivenBand],
    survey: Surveyor,
    output_scale: str,
    log: _Digest,
    title: str,
) -> tuple[Plan, list[Record]]:
    if len(series) == 1:
        feedback = log.about(series[0].name)
        feedback.warn(
            InputWarning,
            "No other date has its polarisation, so it is despeckled alone, by the automatic "
            "filter. Check that all the files are there.",
        )
        with feedback.naming_errors():
            plan = plan_filter(Auto(), survey(series[0].source, feedback), output_scale)
        return plan, [plan.record]
    # The surveys are made one at a time, and only their facts are kept: their samples are large.
    all_facts: list[Record] = []

    def surveys() -> Iterator[Survey]:
        for band in series:
            found = survey(band.source, log.about(band.name))
            all_facts.append(found.facts)
            yield found

    plan = method.plan(surveys(), output_scale, [band.name for band in series], log.about(title))
    return plan, [
        {**plan.record, **facts, **scale_record(band, scale)} if scale else {"FILTER": "none"}
        for band, facts, scale in zip(plan.bands, all_facts, plan.output_scales)
    ]


def _listed(names: Sequence[str]) -> str:
    *first, last = [name or "an unknown polarisation" for name in names]
    if len(names) > _MOST_NAMED:
        first, last = first[: _MOST_NAMED - 1], f"{len(names) - _MOST_NAMED + 1} more"
    return f"{', '.join(first)} and {last}" if first else last


class _Digest(Step):
    """Collects what is said of each date, so that what is said of many is logged once."""

    def __init__(self, parent: Feedback) -> None:
        super().__init__(parent)
        # By the kind of warning (None for a note) and the words: the messages that have them.
        self._heard: dict[tuple[WarningKind | None, str], list[Message]] = {}

    def about(self, name: str) -> Feedback:
        return Step(self, prefix=f"{name}: " if name else "")

    def debug(self, message: Text) -> None:
        """Each date's figures are in its record."""

    def say(self, message: Message, kind: WarningKind | None) -> None:
        words = _PARTICULARS.sub("", str(message).removeprefix(message.prefix))
        self._heard.setdefault((kind, words), []).append(message)

    def release(self) -> None:
        for (kind, _), (first, *others) in self._heard.items():
            names = list(dict.fromkeys(each.prefix[:-2] for each in (first, *others)))
            if len(names) > 1:
                # The figures in the message are those of the band that is named first.
                first.prefix = f"{names[0]} and {len(names) - 1} more: "
            super().say(first, kind)
