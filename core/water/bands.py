"""Choose the band in which to seek water, by its date and its polarisation.

Where the metadata names no polarisation, the levels decide: land is darker in a cross-polar band
(VH, HV) than in a co-polar one (VV, HH).
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..feedback import Feedback, Step, WarningKind
from ..messages import Message
from ..options import InputOptions
from ..reading.scales import STRETCHED
from ..reading.source import Source
from ..survey.band_survey import Survey
from ..survey.roles import OTHER_NAME, Role
from ..survey.scene_noise import GivenNoise
from ..survey.stacks import StackOptions, StackSurveyor
from .options import CO_POLAR, CROSS_POLAR, KIND_NAMES

# Land is about 6 dB darker in a cross-polar band. Half of that parts two polarisations from two
# dates of one.
_GAP_DB = 3.0
# Each needs a survey. This is enough for four polarisations, each stored in two scales.
_MOST_BANDS = 8
# A band's level is that of its brightest tenth, which is land unless nearly all is water. It is
# taken from the means of runs of pixels along the rows, so that it does not depend on the speckle.
_LAND_PERCENTILE, _RUN = 90, 32
# In C band such land has about -8 dB in VV and -15 dB in VH.
_BOUNDARY_DB = -11.5
# Levels that suit either kind: near that boundary, and where calm co-polar sea is as bright as
# bare cross-polar land.
_AMBIGUOUS_DB = ((-13.0, -10.0), (-22.0, -18.0))
# An angle in radians, a mask or a height reads as a level above this.
_GEOMETRY_DB = -5.0


@dataclass(frozen=True)
class PolarBand:
    """A band's position in its stack, and whether it is co-polar or cross-polar."""

    index: int
    kind: str
    reason: str
    # Such as "VH", if the raster says so.
    name: str = ""
    # Whether nothing but its own level speaks for its kind, and whether that level is ambiguous.
    is_guess: bool = False
    is_uncertain: bool = False

    @property
    def title(self) -> str:
        return self.name or KIND_NAMES[self.kind]


class HeldLog(Step):
    """Holds back what a survey says, until its band turns out to be the one that is used."""

    def __init__(self, parent: Feedback, prefix: str) -> None:
        super().__init__(parent, prefix=prefix)
        self._held: list[tuple[Message, WarningKind | None]] | None = []
        # The parameters that its warnings have named.
        self.advised: set[str] = set()

    def say(self, message: Message, kind: WarningKind | None) -> None:
        if kind is not None:
            self.advised.update(message.parameters)
        if self._held is None:
            super().say(message, kind)
        else:
            self._held.append((message, kind))

    def release(self) -> None:
        held, self._held = self._held or [], None
        for message, kind in held:
            super().say(message, kind)


class Stack:
    """The bands of one input. Each is surveyed when it is first needed, and only once."""

    def __init__(
        self,
        bands: Sequence[tuple[str, Source]],
        reading: InputOptions,
        feedback: Feedback,
        given: GivenNoise | None = None,
    ) -> None:
        """Each band comes with the label that starts its messages."""
        self.bands = bands
        self.reading = reading
        self.feedback = feedback
        self.logs = [HeldLog(feedback, f"{label}: ") for label, _ in bands]
        self.acquisitions = [source.meta.acquisition for _, source in bands]
        self._surveys: dict[int, Survey] = {}
        options = StackOptions(given or GivenNoise(), expects_speckle=False)
        self._surveyor = StackSurveyor([source for _, source in bands], reading, feedback, options)
        # The bands that may be backscatter: not angles, masks, coherences or ratios.
        self.candidates = self._surveyor.candidates or [0]

    def survey(self, index: int, kind: str | None = None) -> Survey:
        """`kind` is the user's word on the polarisation, which helps to tell the scale."""
        if index not in self._surveys:
            if kind is not None:
                self._surveyor.assume_polarisation(index, is_cross_polar=kind == CROSS_POLAR)
            (band,) = self._surveyor.bands([index])
            # A smooth or oddly named band may be meant, but a ratio or a phase cannot be.
            if band.role is Role.ANCILLARY and band.band.encoding.kind in (None, OTHER_NAME):
                band = self._surveyor.band_by_itself(index)
            log = self.logs[index]
            if band.error is not None:
                raise log.explain(band.error)
            for note in band.notes:
                note.say_to(log)
            self._surveys[index] = band.survey(log)
        return self._surveys[index]

    @property
    def days(self) -> list[str]:
        """The known dates, from the earliest."""
        return sorted({self.acquisitions[index].day for index in self.candidates} - {""})

    def of_day(self, day: str) -> list[int]:
        return [index for index in self.candidates if self.acquisitions[index].day == day]

    def named_kind(self, index: int) -> str:
        name = self.acquisitions[index].polarisation
        return "" if not name else CO_POLAR if name[0] == name[1] else CROSS_POLAR

    def first_of_kind(self, wanted: str, among: Sequence[int]) -> PolarBand:
        """The first band of the `wanted` kind `among` these, or else the first of backscatter."""
        is_settled = wanted in map(self.named_kind, among)
        known = self._kinds(among, () if is_settled else among[:_MOST_BANDS])
        ranked = sorted(known.values(), key=lambda b: (b.is_guess or b.kind != wanted, not b.name))
        return ranked[0] if ranked else _unknown(among[0], wanted)

    def band_at(self, index: int, assumed: str) -> PolarBand:
        """Its kind follows from its name, or its level beside the other bands of its date."""
        beside = {index, *self.of_day(self.acquisitions[index].day)[:_MOST_BANDS]}
        known = self._kinds([index], () if self.named_kind(index) else sorted(beside))
        return known.get(index) or _unknown(index, assumed)

    def co_polar_beside(self, band: PolarBand) -> Survey | None:
        """The co-polar band that was acquired with the cross-polar `band`, if that is clear."""
        if band.kind != CROSS_POLAR:
            return None
        beside = self.of_day(self.acquisitions[band.index].day)
        known = self._kinds(beside, beside[:_MOST_BANDS]).values()
        co_polar = [each.index for each in known if each.kind == CO_POLAR and not each.is_guess]
        cross_polar = [each.index for each in known if each.kind == CROSS_POLAR]
        # Several pairs are undated dates, or the two halves of quad-polarised data.
        partner = dict(zip(cross_polar, co_polar)).get(band.index)
        with contextlib.suppress(InputError):
            return None if partner is None else self.survey(partner)
        return None

    def _kinds(self, indices: Sequence[int], compared: Sequence[int]) -> dict[int, PolarBand]:
        """Of those `indices` that hold backscatter. The `compared` bands may be surveyed."""
        is_needless = all(map(self.named_kind, compared))
        known = {} if is_needless else _by_levels(self._land_levels(compared))
        for index in filter(self.named_kind, indices):
            name = self.acquisitions[index].polarisation
            known[index] = PolarBand(index, self.named_kind(index), f"it is named {name}", name)
        return {index: known[index] for index in indices if index in known}

    def _land_levels(self, indices: Sequence[int]) -> dict[int, float]:
        levels = {}
        for index in indices:
            with contextlib.suppress(InputError):
                survey = self.survey(index)
                level, encoding = land_level(survey), survey.band.encoding
                is_geometry = survey.speckled is False and level > _GEOMETRY_DB
                # An unnamed coherence reads as stretched dB.
                is_other = encoding.kind or encoding.scale in STRETCHED or is_geometry
                if not (is_other or math.isnan(level)):
                    levels[index] = level
        return levels


def land_level(survey: Survey) -> float:
    """In dB, the level of the band's brighter ground. NaN if it has no positive values."""
    count = survey.values.size // _RUN
    runs = survey.values[: count * _RUN].reshape(count, _RUN)
    means = runs.mean(axis=1) if count else survey.values
    level = float(np.percentile(means, _LAND_PERCENTILE)) if means.size else 0.0
    return 10 * math.log10(level / survey.band.encoding.gain) if level > 0 else math.nan


def _unknown(index: int, assumed: str) -> PolarBand:
    return PolarBand(index, assumed, "nothing tells", is_guess=True, is_uncertain=True)


def _by_levels(levels: dict[int, float]) -> dict[int, PolarBand]:
    bands = {}
    for index, level in levels.items():
        below, above = max(levels.values()) - level, level - min(levels.values())
        if below > _GAP_DB:
            reason = f"it is {below:.0f} dB darker than another band"
            bands[index] = PolarBand(index, CROSS_POLAR, reason)
        elif above > _GAP_DB:
            reason = f"it is {above:.0f} dB brighter than another band"
            bands[index] = PolarBand(index, CO_POLAR, reason)
        else:
            bands[index] = PolarBand(
                index,
                CO_POLAR if level > _BOUNDARY_DB else CROSS_POLAR,
                f"it names no polarisation, and its brighter ground has {level:.0f} dB",
                is_guess=True,
                is_uncertain=any(low < level < high for low, high in _AMBIGUOUS_DB),
            )
    return bands
