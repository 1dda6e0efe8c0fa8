"""Which acquisition a band shows: its date, polarisation, orbit and calibration."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime

# The parameter POLARISATIONS stores positions in this list.
POLARISATIONS = ("VV", "VH", "HH", "HV")
# A satellite repeats a track at the same time of day, to within seconds, and a scene lasts a
# minute at most. Sentinel-1's next track is 8 minutes earlier or later.
_SAME_TRACK_SECONDS = 240
_DAY_SECONDS = 86_400


@dataclass(frozen=True)
class Acquisition:
    """What is unknown is empty. `provenance.read_acquisitions` reads the rest from a raster."""

    # ISO 8601 in UTC, so that text order is time order: "2024-03-11T08:47:47Z" or "2024-03-11".
    date: str = ""
    # "VV", "VH", "HH" or "HV".
    polarisation: str = ""
    # "ascending" or "descending".
    orbit_direction: str = ""
    # The track's number.
    relative_orbit: str = ""
    # "sigma0", "gamma0" or "beta0", followed by "-flattened" if the terrain was flattened.
    calibration: str = ""

    @property
    def day(self) -> str:
        return self.date[:10]

    @property
    def name(self) -> str:
        """Such as "2024-03-11 VH", or as much of that as is known."""
        return f"{self.day} {self.polarisation}".strip()

    @property
    def record(self) -> dict[str, str]:
        """What is known, as a result carries it on."""
        return {key.upper(): value for key, value in vars(self).items() if value}

    def completed_by(self, *others: Acquisition) -> Acquisition:
        """With each unknown taken from the first of `others` that knows it.

        A date without a time of day takes that from one of the same day.
        """
        parts = dict(vars(self))
        for other in others:
            for name, value in vars(other).items():
                is_finer = name == "date" and value.startswith(parts[name])
                if is_finer or not parts[name]:
                    parts[name] = value
        return Acquisition(**parts)


def iso_date(moment: datetime) -> str:
    """A moment in UTC as an acquisition's date. Midnight stands for a day of unknown time."""
    return f"{moment.isoformat(timespec='seconds')}Z".replace("T00:00:00Z", "")


def differences(acquisitions: Iterable[Acquisition]) -> str:
    """How these differ in orbit and calibration, as far as those are known. Empty if they do not.

    It completes a sentence: "The dates differ in orbit direction (ascending, descending)".
    """
    acquisitions = list(acquisitions)

    def mixed(title: str, values: Iterable[str]) -> str:
        known = sorted(set(values) - {""})
        return f"{title} ({', '.join(known)})" if len(known) > 1 else ""

    orbit = mixed("orbit direction", (each.orbit_direction for each in acquisitions))
    orbit = orbit or mixed("relative orbit", (each.relative_orbit for each in acquisitions))
    if not all(each.relative_orbit for each in acquisitions):
        orbit = orbit or mixed("orbit, to judge by the time of day", _passes(acquisitions))
    calibration = mixed("calibration", (each.calibration for each in acquisitions))
    return " and in ".join(filter(None, (orbit, calibration)))


def _passes(acquisitions: list[Acquisition]) -> list[str]:
    """One time of day for each group of acquisitions that could share a track."""
    passes: dict[str, float] = {}
    for each in acquisitions:
        if "T" in each.date:
            seconds = (datetime.fromisoformat(each.date.rstrip("Z")) - datetime.min).seconds
            gaps = [(seconds - other) % _DAY_SECONDS for other in passes.values()]
            if all(min(gap, _DAY_SECONDS - gap) > _SAME_TRACK_SECONDS for gap in gaps):
                passes[f"{each.date[11:16]} UTC"] = seconds
    return list(passes)
