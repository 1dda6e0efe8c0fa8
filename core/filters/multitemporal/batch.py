"""A few dates of a series that are filtered together, and the dates around them that help."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from ...noise.floor import Floor
from ...noise.model import NoiseModel
from .cells import detail_variance


@dataclass(frozen=True)
class Date:
    """What a kernel knows of one date. It holds no pixels, so it can travel to Dask's workers."""

    # Among the passes of its series, in order of time.
    place: int
    # The speckle that it is filtered for, and that which it shows. They differ if LOOKS is given.
    noise: NoiseModel
    shown_noise: NoiseModel
    floor: Floor | None
    # The typical intensity of its tiles, with the floor added, and the gain that they are read at.
    level: float
    gain: float
    # Of the speckle's intensity between it and the near dates, over the whole scene.
    correlation_between_dates: float = 0.0
    # The place of an earlier date whose speckle it repeats.
    copy_of: int | None = None

    @cached_property
    def detail_variance(self) -> float:
        return detail_variance(self.shown_noise)


@dataclass(frozen=True)
class Batch:
    """A kernel gets a tile of each of the `dates`, and filters the first `count` of them."""

    dates: Sequence[Date]
    count: int
    # The passes on each side of a date that help it.
    reach: int

    @classmethod
    def around(cls, filtered: Sequence[Date], series: Sequence[Date], reach: int) -> Batch:
        """The dates to be `filtered`, in order of time, and those of the `series` that help."""
        places = {date.place for date in filtered}
        helpers = [
            date
            for date in series
            if date.place not in places and any(abs(date.place - each) <= reach for each in places)
        ]
        return cls([*filtered, *helpers], len(filtered), reach)

    def neighbours_of(self, index: int) -> dict[int, int]:
        """The indices of the dates that help a date, by their offset from it, earliest first."""
        place = self.dates[index].place
        offsets = {date.place - place: other for other, date in enumerate(self.dates)}
        return {each: offsets[each] for each in sorted(offsets) if 0 < abs(each) <= self.reach}
