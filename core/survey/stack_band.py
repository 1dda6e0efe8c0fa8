"""What the survey of a stack returns for each of its bands."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..digest import Note, name_prefix
from ..errors import DespeckleError
from ..feedback import Feedback, Step
from ..messages import Message
from ..reading.acquisition import Acquisition
from ..reading.band import Band
from ..reading.geometry import Window
from ..reading.ratio import Ratio
from ..reading.sample import Sample, filled_cells
from ..reading.source import BandMetadata
from .band_survey import Survey
from .roles import Role
from .scene_noise import GivenNoise


class Copy(NamedTuple):
    """One colour of a grey picture, which repeats an earlier one."""

    # That one's place.
    original: int
    # Where their stored values differ by no more than this, the pixel is grey.
    tolerance: float


@dataclass(frozen=True)
class SampleSummary:
    """What is still known of a sample once its pixels are dropped."""

    # As `Survey.level` and `Survey.has_negatives`.
    level: float
    has_negatives: bool
    # The windows that were drawn, and those of their squares that had any data.
    drawn: tuple[Window, ...]
    filled: tuple[Window, ...]

    @classmethod
    def of(cls, survey: Survey) -> SampleSummary:
        filled = tuple(filled_cells(survey.sample))
        return cls(survey.level, survey.has_negatives, tuple(survey.sample), filled)


@dataclass(frozen=True)
class StackBand:
    """One band of a surveyed stack."""

    # Its position in the stack, from 0, and what messages call it.
    place: int
    name: str
    role: Role
    # Reads it as intensity times the gain, or with `unchanged` as it is.
    band: Band
    # As `Survey.speckled`, `Survey.given` and `Survey.doubt`.
    speckled: bool | None
    given: GivenNoise
    doubt: Message | None
    summary: SampleSummary
    # None unless the samples were to be kept.
    sample: Sample | None
    # The places of its operands and their formula, if its role is that of a ratio.
    ratio: Ratio | None = None
    # Set if it repeats an earlier band, as the colours of a grey picture do.
    copy: Copy | None = None
    # What the caller's `examine` returned, for a band with speckle.
    examined: Any = None
    # What there is to say of it, and why it cannot be read. `survey_stack` logs and raises them.
    notes: tuple[Note, ...] = ()
    error: DespeckleError | None = None

    @property
    def meta(self) -> BandMetadata:
        return self.band.source.meta

    @property
    def acquisition(self) -> Acquisition:
        return self.meta.acquisition

    @property
    def scale(self) -> str | None:
        """The scale that backscatter is read in. None for the other roles."""
        return self.band.encoding.scale if self.role is Role.BACKSCATTER else None

    @property
    def is_empty(self) -> bool:
        """Whether it is backscatter with no valid pixel, as a slice that misses the area is."""
        return self.role is Role.BACKSCATTER and not self.summary.filled

    @property
    def may_be_meant(self) -> bool:
        """Whether a tool should take it unasked. An unreadable band is not skipped in silence."""
        return self.error is not None or (self.role is Role.BACKSCATTER and not self.is_empty)

    def log(self, feedback: Feedback) -> Feedback:
        """`feedback`, with this band's name before each message and error."""
        return Step(feedback, prefix=name_prefix(self.name))

    def survey(self, feedback: Feedback) -> Survey:
        """Its survey, which reports to `feedback`. A sample that was not kept is read again.

        Any thread may call this, with a feedback of its own.
        """
        sample = self.sample
        if sample is None:
            stored = self.band.source.read_many(self.summary.drawn)
            sample = {
                window: self.band.to_intensity(self.band.clean(window, part))
                for window, part in zip(self.summary.drawn, stored)
            }
        return Survey(self.band, sample, feedback, self.speckled, self.given, doubt=self.doubt)

    def with_notes(self, *notes: Note) -> StackBand:
        return dataclasses.replace(self, notes=(*self.notes, *notes))
