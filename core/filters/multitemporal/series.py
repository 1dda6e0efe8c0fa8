"""Sort the surveyed bands of a download into passes, and into a series for each polarisation."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...digest import Held, say_once
from ...errors import GeometryWarning, InputWarning
from ...feedback import Feedback
from ...messages import Particular
from ...reading.acquisition import POLARISATIONS, Acquisition, differences
from ...reading.band import Band
from ...reading.geometry import Window
from ...reading.sample import picked_evenly
from ...survey.stack_band import StackBand
from .download import GivenBand, listed
from .joining import joined_band
from .pairs import Overlap
from .passes import group_by_pass, is_same_moment, joined_acquisition, pass_names

# Windows on which two bands of one day are compared.
_COMPARED_WINDOWS = 8
# Over land, VH is about 6 dB darker than VV. A scene's median seldom moves this far in a series.
_POLARISATIONS_APART_DB = 4.0


@dataclass(frozen=True)
class Slice:
    """A band of backscatter: one slice or burst of a pass, or all of it."""

    # Among the bands given.
    place: int
    given: GivenBand
    surveyed: StackBand


@dataclass(frozen=True, eq=False)
class Image:
    """One polarisation of one pass."""

    title: str
    # The name of the pass, such as "2024-03-11", which its other polarisations share.
    pass_name: str
    slices: Sequence[Slice]

    @cached_property
    def with_data(self) -> list[Slice]:
        """The slices that have any valid pixel, the largest first."""
        filled = [each for each in self.slices if not each.surveyed.is_empty]
        return sorted(filled, key=lambda each: (-len(each.surveyed.summary.filled), _order(each)))

    @property
    def main(self) -> StackBand:
        """The slice that stands for all, in what only one band's survey can tell."""
        return (self.with_data or self.slices)[0].surveyed

    @property
    def name(self) -> str:
        """What messages call it."""
        if len(self.slices) == 1:
            return self.slices[0].given.name
        return f"{self.pass_name} {self.title}".strip()

    @property
    def acquisition(self) -> Acquisition:
        return joined_acquisition([each.given.acquisition for each in self.slices])

    @cached_property
    def band(self) -> Band:
        slices = self.with_data or self.slices[:1]
        return joined_band([s.surveyed.band for s in slices], [s.given.extent for s in slices])

    @cached_property
    def windows(self) -> frozenset[Window]:
        """The parts of its slices' samples that had data."""
        return frozenset(each for s in self.slices for each in s.surveyed.summary.filled)


@dataclass(frozen=True)
class Download:
    # Each pass's images, co-polar first.
    passes: list[list[Image]]
    # Each series' images in order of time, by its title. That is empty if nothing is known.
    series: dict[str, list[Image]]


def arrange(slices: Sequence[Slice], channels: Sequence[str], feedback: Feedback) -> Download:
    """`channels` has an item for each band given, as `channels_of` returns them."""
    titles = _titles(slices, channels, feedback)
    dated = {
        index: s.given.acquisition for index, s in enumerate(slices) if s.given.acquisition.date
    }
    groups = [[slices[index] for index in indices] for indices in group_by_pass(dated)]
    doubts = Held()
    dated_passes = [each for group in groups for each in _split(group, titles, doubts)]
    say_once([("", doubts.notes)], feedback)
    names = pass_names([_acquisition_of(each) for each in dated_passes])

    layers: dict[int, list[Slice]] = {}
    for each in slices:
        if not each.given.acquisition.date:
            layers.setdefault(each.given.layer, []).append(each)
    undated_passes = [each for group in layers.values() for each in _split(group, titles, feedback)]
    names += [next(iter(each.values()))[0].given.layer_name for each in undated_passes]

    passes = [
        [Image(title, name, found[title]) for title in sorted(found, key=_rank)]
        for name, found in zip(names, dated_passes + undated_passes)
    ]
    series: dict[str, list[Image]] = {title: [] for title in sorted(titles.values(), key=_rank)}
    for images in passes:
        for image in images:
            series[image.title].append(image)
    _warn_of_mixtures(slices, feedback)
    return Download(passes, {t: _in_order(images, feedback) for t, images in series.items()})


def _titles(slices: Sequence[Slice], channels: Sequence[str], feedback: Feedback) -> dict[int, str]:
    """The title of each slice's series, by its place."""
    known = {each.given.acquisition.polarisation for each in slices} - {""}
    # Beside a single polarisation, a band that names none is most likely one more date of it.
    default = next(iter(known)) if len(known) == 1 else ""
    unknown = [each for each in slices if not channels[each.place]]
    if unknown and known:
        feedback.warn(
            InputWarning,
            "The polarisation of {names} is not known, and is taken to be {taken}. If that is "
            "wrong, put it in each band's or file's name.",
            names=listed([each.given.name for each in unknown]),
            taken=default or "the same for all of them",
        )
    elif _may_be_polarisations(unknown):
        feedback.warn(
            InputWarning,
            "The bands' names are missing: they give neither dates nor polarisations, so each band "
            "is taken as a date of one series. Bands of two polarisations would be mixed.",
            "name the bands, as in 2024-03-11 VV",
            "set {BANDS} to those of one polarisation",
        )
    return {each.place: channels[each.place] or default for each in slices}


def _may_be_polarisations(slices: Sequence[Slice]) -> bool:
    """Whether several files have nameless bands, or one has such bands at two levels."""
    layers: dict[int, list[float]] = {}
    for each in slices:
        if each.given.layer_name and not each.given.acquisition.date and not each.surveyed.is_empty:
            level = each.surveyed.summary.level / each.surveyed.band.encoding.gain
            layers.setdefault(each.given.layer, []).append(10 * np.log10(level))
    stacks = [levels for levels in layers.values() if len(levels) > 1]
    return len(stacks) > 1 or any(np.ptp(each) > _POLARISATIONS_APART_DB for each in stacks)


def _split(
    group: Sequence[Slice], titles: Mapping[int, str], feedback: Feedback
) -> list[dict[str, list[Slice]]]:
    """The passes among bands of one day or of one undated layer, each as its slices by title."""
    passes: list[dict[str, list[Slice]]] = []
    # Undated bands are a pass each, so the next one need not try the passes that are taken.
    taken: dict[str, int] = {}
    for each in group:
        title = titles[each.place]
        for found in passes[taken.get(title, 0) :]:
            if all(_are_slices(other, each, feedback) for other in found.get(title, [])):
                found.setdefault(title, []).append(each)
                break
        else:
            passes.append({title: [each]})
        if not each.given.acquisition.date:
            taken[title] = taken.get(title, 0) + 1
    return passes


def _are_slices(first: Slice, second: Slice, feedback: Feedback) -> bool:
    """Of two bands of one day and title. If their names leave doubt, their pixels decide.

    Slices overlap by little, or with the same speckle. Two polarisations or orbits do neither.
    """
    acquisitions = first.given.acquisition, second.given.acquisition
    if is_same_moment(*acquisitions) and all(each.polarisation for each in acquisitions):
        return True
    common = set(first.surveyed.summary.filled) & set(second.surveyed.summary.filled)
    windows = picked_evenly(sorted(common), _COMPARED_WINDOWS)
    overlap = Overlap.read(first.surveyed.band, second.surveyed.band, windows)
    smaller = min(len(each.surveyed.summary.filled) for each in (first, second))
    if overlap.share * len(common) <= smaller / 2 or overlap.is_copy:
        return True
    feedback.warn(
        InputWarning,
        "{first} and {second} are different images of the same day and place, so they are taken "
        "as two dates. If they are two polarisations, put those in the bands' or files' names.",
        first=Particular(first.given.name),
        second=Particular(second.given.name),
    )
    return False


def _acquisition_of(found: Mapping[str, Sequence[Slice]]) -> Acquisition:
    return joined_acquisition([s.given.acquisition for slices in found.values() for s in slices])


def _in_order(images: list[Image], feedback: Feedback) -> list[Image]:
    """Dated images come in order of time already."""
    undated = [image.name for image in images if not image.acquisition.date]
    if not undated:
        return images
    if len(undated) < len(images):
        feedback.warn(
            InputWarning,
            "The date of {names} is not known, so the order given is taken for the order of "
            "time. If that is wrong, put the date in each band's or file's name.",
            names=listed(undated),
        )
    return sorted(images, key=lambda image: min(each.place for each in image.slices))


def _warn_of_mixtures(slices: Sequence[Slice], feedback: Feedback) -> None:
    mixture = differences(each.given.acquisition for each in slices)
    if mixture:
        feedback.warn(
            GeometryWarning,
            "The dates differ in {mixture}. The same ground then looks different, which is taken "
            "for change, so the series gains less. Filter each kind in a run of its own.",
            mixture=mixture,
        )


def _rank(title: str) -> int:
    return POLARISATIONS.index(title) if title in POLARISATIONS else len(POLARISATIONS)


def _order(each: Slice) -> tuple[str, str]:
    """An order that does not depend on the one in which the files were given."""
    return each.given.acquisition.date, each.given.layer_name
