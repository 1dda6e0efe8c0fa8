"""Plan a run on a download. This is the series' route, from the bands given to their results.

1. `select_since` picks the bands that the run needs, by their names and metadata alone.
2. `survey_stack` gives each its role and scale.
3. `arrange` joins slices into passes, and sorts those into a series for each polarisation.
4. `settle_dates` measures each date's noise against its neighbours.
5. `Filtering` filters the dates in batches, into a store.
6. `SeriesResults` forms the outputs from what was stored.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...digest import Held, Note, name_prefix, say_once
from ...engine.plan import Plan, plan_filter, resolve_scale
from ...errors import InputError, InputWarning, ScaleWarning
from ...feedback import Feedback, Step
from ...messages import Message
from ...options import InputOptions
from ...reading.geometry import Window
from ...reading.sample import draw_sample
from ...reading.scales import INTENSITY
from ...reading.source import Source
from ...survey.roles import Role
from ...survey.stack_band import StackBand
from ...survey.stacks import survey_stack
from ..auto.method import Auto
from ..auto.network import beyond_training, weights_version
from .download import GivenBand, Selection, channels_of, listed, select_since, undated_error
from .filtering import Filtering, Store, Treatment
from .floors import floor_of
from .method import Multitemporal
from .passes import checked_day
from .series import Download, Image, Slice, arrange
from .settling import Record, SettledDate, settle_dates


@dataclass(frozen=True)
class SurveyedDownload:
    """The bands that a run reads, and which of them it writes."""

    download: Download
    # By their places among the bands given.
    stack: Mapping[int, StackBand]
    written: Sequence[int]

    def written_images(self, images: Sequence[Image]) -> list[Image]:
        written = set(self.written)
        return [image for image in images if image.slices[0].place in written]


def survey_download(
    method: Multitemporal,
    bands: Sequence[GivenBand],
    reading: InputOptions,
    feedback: Feedback,
    since: str | None = None,
    are_chosen: bool = False,
    **stack_options: Any,
) -> SurveyedDownload:
    """If `are_chosen`, the user picked these bands. The keywords are further `StackOptions`."""
    channels = channels_of(bands)
    selection = Selection(list(range(len(bands))), list(range(len(bands))))
    if since is not None:
        selection = select_since(bands, channels, checked_day(since), method.farthest_influence)
    read = [bands[place] for place in selection.read]
    surveyed = survey_stack(
        [band.source for band in read],
        reading,
        feedback,
        names=[band.name for band in read],
        files=[band.layer for band in read] if any(band.layer_name for band in read) else (),
        chosen=range(len(read)) if are_chosen else (),
        keeps_samples=False,
        examine=floor_of,
        **stack_options,
    )
    stack = dict(zip(selection.read, surveyed))
    slices = [
        Slice(place, bands[place], band)
        for place, band in stack.items()
        if band.role is Role.BACKSCATTER
    ]
    undated = [each.given.name for each in slices if not each.given.acquisition.date]
    if since is not None and undated:
        raise undated_error(undated)
    download = arrange(slices, channels, feedback)
    _check_dates(download, len(slices))
    if not {each.place for each in slices} & set(selection.written):
        raise InputError(
            "{INPUTS} has no backscatter from {SINCE} on, but only masks, angles or the like.",
            "add the new dates",
        )
    return SurveyedDownload(download, stack, selection.written)


def _check_dates(download: Download, bands: int) -> None:
    if len(download.series) > 1 and len(download.series) == bands:
        raise InputError(
            "A time series needs 2 or more dates of one polarisation, and {INPUTS} has one "
            "each of {titles}.",
            "add the other dates",
            titles=listed([title or "an unknown polarisation" for title in download.series]),
        )
    longest = max(map(len, download.series.values()), default=0)
    # Slices of a single pass are no series either, but are worth joining.
    Multitemporal.check_count(max(longest, min(bands, 2)))


@dataclass(frozen=True)
class SeriesPlan:
    """The work on one polarisation."""

    # The images that are written, in order of time, each with its record. That lacks the scales.
    records: Mapping[Image, Record]
    # Those of them that have data. One of the other two fields filters them.
    filtered: Sequence[Image]
    filtering: Filtering | None = None
    lone_plan: Plan | None = None


def plan_series(
    method: Multitemporal,
    surveyed: SurveyedDownload,
    output_scale: str,
    threads: int | None,
    feedback: Feedback,
) -> dict[str, SeriesPlan]:
    """A plan for each series that has a date to write, by its title."""
    plans = {}
    notes: list[tuple[str, Sequence[Note]]] = []
    try:
        for title, images in surveyed.download.series.items():
            written = surveyed.written_images(images)
            notes += [(image.name, _scale_doubts(image, output_scale)) for image in written]
            if written and len(images) == 1:
                plans[title] = _plan_alone(images[0], output_scale, feedback)
            elif written:
                planner = _Planner(method, images, written, output_scale, threads, feedback)
                plans[title] = planner.plan()
                notes += planner.notes()
    finally:
        say_once(notes, feedback)
    return plans


def filter_series(plans: Sequence[SeriesPlan], store: Store) -> dict[Image, Source]:
    """Each filtered image as intensity. The `store` gets all series at once, for its threads."""
    work: list[Plan] = []
    for each in plans:
        if each.filtering is not None:
            preparations = each.filtering.preparations()
            work += each.filtering.plans(store(preparations) if preparations else [], store)
        elif each.lone_plan is not None:
            work.append(each.lone_plan)
    return dict(zip((image for each in plans for image in each.filtered), store(work)))


class _Planner:
    def __init__(
        self,
        method: Multitemporal,
        images: Sequence[Image],
        written: Sequence[Image],
        output_scale: str,
        threads: int | None,
        feedback: Feedback,
    ) -> None:
        self._method = method
        self._images = images
        self._output_scale = output_scale
        # The written dates are the last ones.
        self._first = len(images) - len(written)
        first_helper = 0 if method.uses_all_dates else max(self._first - method.reach, 0)
        wanted = range(first_helper, len(images))
        self._settled = settle_dates(images, wanted, method.noise_reach, threads, feedback)
        self._filtered = [place for place in self._settled if place >= self._first]

    def plan(self) -> SeriesPlan:
        dates = {place: each.date for place, each in self._settled.items()}
        filtering = Filtering(
            dates,
            {place: self._images[place].band for place in dates},
            {place: self._treatment(place) for place in self._filtered},
            self._method.reach,
            self._method.uses_all_dates,
        )
        places = range(self._first, len(self._images))
        records = {self._images[place]: self._record(place) for place in places}
        return SeriesPlan(records, [self._images[place] for place in self._filtered], filtering)

    def notes(self) -> list[tuple[str, Sequence[Note]]]:
        notes: list[tuple[str, Sequence[Note]]] = []
        for place in self._filtered:
            own = list(self._settled[place].notes)
            obstacle = self._obstacle(self._settled[place])
            if obstacle:
                text = "Quegan's method is used: the learned one was not trained for {obstacle}."
                own.append(Note(Message(text, obstacle=obstacle)))
            notes.append((self._images[place].name, own))
        return notes

    def _obstacle(self, settled: SettledDate) -> str:
        """Why the learned method cannot take this date, if it is asked to."""
        if self._method.method != "learned":
            return ""
        return beyond_training(settled.date.noise, settled.date.level)

    def _treatment(self, place: int) -> Treatment:
        image = self._images[place]
        method = "quegan" if self._obstacle(self._settled[place]) else self._method.method
        has_negatives = any(each.surveyed.summary.has_negatives for each in image.slices)
        is_intensity = resolve_scale(self._output_scale, image.main.band) == INTENSITY
        floor = self._settled[place].date.floor
        return Treatment(method, bool(floor and floor.lift), has_negatives and is_intensity)

    def _record(self, place: int) -> Record:
        record: Record = {"FILTER": "multitemporal", "METHOD": self._method.method}
        if not self._method.uses_all_dates:
            record["NEIGHBOURS"] = self._method.reach
        if place not in self._settled:
            return {**record, "DATES": 0}
        record["METHOD"] = self._treatment(place).method
        if record["METHOD"] == "learned":
            record["WEIGHTS"] = weights_version("series")
        reach = len(self._images) if self._method.uses_all_dates else self._method.reach
        record["DATES"] = sum(n in self._settled for n in range(place - reach, place + reach + 1))
        return {**record, **self._settled[place].record}


def _scale_doubts(image: Image, output_scale: str) -> list[Note]:
    """The scale of a smooth band matters only if its values are converted."""
    return [
        Note(band.doubt, ScaleWarning)
        for band in (each.surveyed for each in image.slices)
        if band.doubt and resolve_scale(output_scale, band.band) != band.band.encoding.real_scale
    ]


def _plan_alone(image: Image, output_scale: str, feedback: Feedback) -> SeriesPlan:
    log = Step(feedback, prefix=name_prefix(image.name))
    log.warn(
        InputWarning,
        "No other date has its polarisation, so it is despeckled alone, by the automatic "
        "filter. Check that all the files are there.",
    )
    with log.naming_errors():
        survey = image.main.survey(Held())
        survey = dataclasses.replace(survey, feedback=log, doubt=None)
        if len(image.with_data) > 1:
            drawn = draw_sample(image.band.source, Window.whole(image.band.shape), log)
            gain = np.float32(image.band.encoding.gain)
            sample = {window: part * gain for window, part in drawn.items()}
            survey = dataclasses.replace(survey, band=image.band, sample=sample)
        plan = plan_filter(Auto(), survey, resolve_scale(output_scale, image.main.band))
    as_intensity = dataclasses.replace(plan, output_scales=[INTENSITY], survey=None)
    return SeriesPlan({image: {**plan.record, "DATES": 1}}, [image], lone_plan=as_intensity)
