"""The settings of the time-series filter."""

from __future__ import annotations

from dataclasses import dataclass

from ...errors import InputError
from ...parameters import Settings, choice, integer

# Ten years of passes every two days. Each band's survey, about 10 kB, is held for the whole run.
MAX_DATES = 2000
# Two or four were worse on a real forest. More gained nothing, and show a road before it is cut.
USUAL_NEIGHBOURS = 8


@dataclass(frozen=True)
class Multitemporal(Settings):
    method: str = choice(
        {"quegan": "Quegan", "learned": "Learned"},
        "Method",
        "Learned is a small neural network, which smooths in space as well as in time. Quegan's "
        "filter is a stated formula, and leaves about as many looks as all dates have together.",
        default=1,
    )
    neighbours: int | None = integer(
        None,
        "Neighbours",
        "How many passes before a date, and how many after it, help to filter it. More give a "
        "smoother result, and let a change show on more of the other dates. If not set, it is "
        f"{USUAL_NEIGHBOURS}, and for Quegan's method all dates help, as published.",
        minimum=1,
        maximum=MAX_DATES,
        advanced=True,
    )

    def __post_init__(self) -> None:
        # Scripts may still call the learned method by the name of the one it replaced.
        if str(self.method).lower() == "ratio":
            object.__setattr__(self, "method", "learned")
        super().__post_init__()

    @property
    def uses_all_dates(self) -> bool:
        return self.method == "quegan" and self.neighbours is None

    @property
    def reach(self) -> int:
        """The passes on each side that help a date, unless it `uses_all_dates`."""
        return self.neighbours or USUAL_NEIGHBOURS

    @property
    def noise_reach(self) -> int:
        """The passes on each side between which a date's noise is measured."""
        return min(self.reach, USUAL_NEIGHBOURS)

    @property
    def farthest_influence(self) -> int | None:
        """In passes: a date's neighbours help it, and theirs show their noise. None is no limit."""
        return None if self.uses_all_dates else self.reach + self.noise_reach

    @staticmethod
    def check_count(dates: int) -> None:
        if not 2 <= dates <= MAX_DATES:
            raise InputError(
                "A time series needs 2 to {most} dates with speckle, and {INPUTS} has {dates}.",
                "pick several layers",
                "one with a band for each date",
                most=MAX_DATES,
                dates=dates,
            )
