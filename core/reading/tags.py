"""What the metadata items of a file or a band state of the acquisition."""

from __future__ import annotations

import re
from collections.abc import Mapping
from functools import lru_cache

from .acquisition import Acquisition
from .conventions import names_product, sentinel1_track
from .dates import date_in, date_on_axis
from .naming import calibration_in, direction_in, first, of_names, polarisation_in

# The items that state each part, most telling first, in lower case and without punctuation.
# TIFFTAG_DATETIME and the like are absent: they tell when the file was processed.
_ITEMS = {
    "date": "zerodopplerstarttime acquisitionstarttime acquisitiondatetime acquisitiondate "
    "acquisitiontime firstlinetime sensingtime sensingdate startdatetime datetime starttime time t "
    "date",
    "polarisation": "polarisation polarization polarimetricinterp sarpolarizations",
    "direction": "orbitdirection orbitpassdirection satorbitstate orbitpropertiespass pass",
    "track": "relativeorbit relativeorbitnumber relorbitnumber satrelativeorbit tracknumber "
    "relativeorbitnumberstart",
    "absolute orbit": "absoluteorbitnumber absoluteorbit satabsoluteorbit orbitnumber",
    "satellite": "missionid platform flyingunitcode satellite",
    "calibration": "calibration",
    # Earth Engine's two.
    "product": "systemindex systemid",
    "milliseconds": "systemtimestart",
}
_RECORD_PREFIX = "despeckle"
# Short forms that are clear only as the whole value of their item.
_DIRECTIONS = {"a": "ascending", "d": "descending", "des": "descending"}
_CALIBRATIONS = {"sigma": "sigma0", "gamma": "gamma0", "beta": "beta0"}
_WHOLE_NUMBER = re.compile(r"\s*0*([1-9]\d{0,5})(\.0)?\s*")
_MOST_TRACK_DIGITS = 4


def on_record(metadata: Mapping[str, str]) -> Acquisition:
    """By the record that an earlier run of this package left."""
    return _acquisition(_values(metadata, _RECORD_PREFIX), "")


def of_tags(metadata: Mapping[str, str], names: str = "") -> Acquisition:
    """By a producer's items. The raster's `names` may tell the satellite of an absolute orbit."""
    return _acquisition(_values(metadata, ""), names)


def _values(metadata: Mapping[str, str], prefix: str) -> dict[str, list[str]]:
    """For each part, the values of the items that state it and start with `prefix`."""
    items = {_plain_key(key): value for key, value in metadata.items()}
    return {
        part: [items[prefix + key] for key in keys.split() if prefix + key in items]
        for part, keys in _ITEMS.items()
    }


# Every band of a stack has the same keys.
@lru_cache(maxsize=1024)
def _plain_key(key: str) -> str:
    # netCDF's items are named variable#item, and HDF5's have their group's path in front.
    return re.sub(r"[\W_]", "", re.split(r"#|identification_", key)[-1].lower())


def _acquisition(values: dict[str, list[str]], names: str) -> Acquisition:
    if not any(values.values()):
        return Acquisition()
    stated = Acquisition(
        first(map(date_in, values["date"])),
        polarisation_in(values["polarisation"]),
        first(_DIRECTIONS.get(text.lower()) or direction_in(text) for text in values["direction"]),
        _track(values, names),
        first(_CALIBRATIONS.get(t.lower()) or calibration_in(t) for t in values["calibration"]),
    )
    products = [of_names([text]) for text in values["product"] if names_product(text)]
    starts = (
        date_on_axis(text, "milliseconds since 1970-01-01") for text in values["milliseconds"]
    )
    return stated.completed_by(*products, Acquisition(first(starts)))


def _track(values: dict[str, list[str]], names: str) -> str:
    track = first(map(_whole_number, values["track"]))
    if track and len(track) <= _MOST_TRACK_DIGITS:
        return track
    orbit = first(map(_whole_number, values["absolute orbit"]))
    return sentinel1_track(" ".join(values["satellite"]) or names, int(orbit)) if orbit else ""


def _whole_number(text: str) -> str:
    found = _WHOLE_NUMBER.fullmatch(text)
    return found[1] if found else ""
