"""What the naming conventions of radar products tell of the orbit and the calibration.

Dates and polarisations are written alike by all producers, and need no table.
"""

from __future__ import annotations

import math
import re

from .acquisition import Acquisition

# Sentinel-1's tracks repeat after this many orbits.
_TRACKS = 175
# By satellite, for each period between manoeuvres: its first and last absolute orbit, and one at
# which the satellite flew track 1. These are ESA's formulas, as ISCE2 and s1-reader apply them.
_TRACK_PERIODS = {
    "A": [(0, math.inf, 73)],
    "B": [(0, math.inf, 27)],
    # January 2025, in commissioning; 25 March 2025 to 8 June 2026; since 24 June 2026.
    "C": [(0, 830, 99), (1600, 8018, 172), (8240, math.inf, 99)],
    "D": [(0, math.inf, 42)],
}
_SENTINEL1_SATELLITE = re.compile(r"(?<![a-z0-9])(?:s|sentinel[-_ ]?)1([a-d])(?![a-z0-9])", re.I)
# In the names of products and of their files, a time is followed by the orbit and the data take.
_SENTINEL1_ORBIT = re.compile(r"\d{8}T\d{6}[-_](\d{6})[-_][0-9A-F]{6}(?![0-9A-Z])", re.I)

_DIRECTIONS = {"A": "ascending", "D": "descending"}
_ORBITS = [
    re.compile(pattern, re.I)
    for pattern in (
        # A Sentinel-1 burst, as OPERA and Geoscience Australia name it: T137-292318-IW1.
        r"(?<![a-z0-9])T(?P<track>\d{3})[-_]\d+[-_]IW[1-3]",
        # NISAR, after the cycle: NISAR_L2_PR_GCOV_025_151_A.
        r"NISAR_L\d_[A-Z]{2}_[A-Z]{4}_\d{3}_(?P<track>\d{3})_(?P<direction>[AD])_",
        # S1Tiling, after the tile and the polarisation: s1a_33NWB_vh_DES_007.
        r"_\d\d[A-Z]{3}_(?:[hv]{2}_)?(?P<direction>ASC|DES)_(?P<track>\d{3})(?!\d)",
        # TU Wien, before the Equi7 tile: D022_E051N018T3.
        r"_(?P<direction>[AD])(?P<track>\d{3})_E\d{3}N\d{3}T\d",
        # pyroSAR, whose fields are padded to four characters: S1A__IW___A_20210914T191350.
        r"(?:S1[A-D]_|ERS[12]|ASAR|PSR[12]|T[SD]X1)_\w{4}_(?P<direction>[AD])_\d{8}T\d{6}",
        # Anyone's "track_137" or "relorb137".
        r"(?<![a-z])(?:track|rel(?:ative)?[-_ ]?orb(?:it)?)[-_ ]?(?P<track>\d{1,3})(?![a-z0-9])",
    )
]
# Products whose names imply a calibration.
_CALIBRATIONS = {
    "gamma0-flattened": re.compile(
        r"OPERA_L2_RTC-S1_T"
        r"|NISAR_L2_[A-Z]{2}_GCOV_"
        # HyP3, Planetary Computer and s1ard.
        r"|_RTC\d+_[A-Z]_g[pad][a-z]{4}_[0-9A-F]{4}"
        r"|[hv]{2}\.rtc\.tiff?$"
        r"|-nrb-.*-[hv]{2}-g-l(in|og)"
    ),
    "sigma0-flattened": re.compile(
        r"_RTC\d+_[A-Z]_s[pad][a-z]{4}_[0-9A-F]{4}|-nrb-.*-[hv]{2}-s-l(in|og)"
    ),
}


def by_convention(name: str) -> Acquisition:
    """The orbit and the calibration, as far as `name` is that of a known kind of product."""
    orbit = next(filter(None, (pattern.search(name) for pattern in _ORBITS)), None)
    fields = orbit.groupdict() if orbit else {}
    absolute = _SENTINEL1_ORBIT.search(name)
    track = sentinel1_track(name, int(absolute[1])) if absolute else ""
    calibrations = (kind for kind, pattern in _CALIBRATIONS.items() if pattern.search(name))
    return Acquisition(
        orbit_direction=_DIRECTIONS.get(fields.get("direction", "")[:1].upper(), ""),
        relative_orbit=track or fields.get("track", "").lstrip("0"),
        calibration=next(calibrations, ""),
    )


def names_product(name: str) -> bool:
    """Whether it is a product's full name, whose date is then that of the acquisition."""
    is_sentinel1 = _SENTINEL1_SATELLITE.search(name) and _SENTINEL1_ORBIT.search(name)
    return bool(is_sentinel1) or any(pattern.search(name) for pattern in _CALIBRATIONS.values())


def sentinel1_track(text: str, absolute_orbit: int) -> str:
    """The relative orbit of the satellite that `text` names. Empty if it names none, or several."""
    satellites = {letter.upper() for letter in _SENTINEL1_SATELLITE.findall(text)}
    # A number within the first cycle is more likely a relative orbit under another name.
    if len(satellites) != 1 or absolute_orbit <= _TRACKS:
        return ""
    for first, last, orbit_of_track_1 in _TRACK_PERIODS[satellites.pop()]:
        if first <= absolute_orbit <= last:
            return str((absolute_orbit - orbit_of_track_1) % _TRACKS + 1)
    return ""
