"""Read each band's acquisition from names and metadata. docs/time-series.md lists the producers."""

import dataclasses
import re
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

from . import labels
from .acquisition import Acquisition, iso_date

# The items that state each part, most telling first, in lower case and without punctuation.
# TIFFTAG_DATETIME and the like are absent: they tell when the file was processed.
_ITEMS = {
    "date": "zerodopplerstarttime acquisitionstarttime acquisitiondatetime acquisitiondate "
    "acquisitiontime firstlinetime sensingtime startdatetime datetime starttime time t date",
    "polarisation": "polarisation polarization polarimetricinterp sarpolarizations",
    "orbit_direction": "orbitdirection orbitpassdirection satorbitstate orbitpropertiespass pass",
    "relative_orbit": "relativeorbit relativeorbitnumber satrelativeorbit tracknumber "
    "relativeorbitnumberstart",
    "calibration": "calibration",
}
_DIRECTIONS = {"ascending": {"ascending", "asc"}, "descending": {"descending", "desc"}}
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
# 20240311, 2024-03-11 or 2024_03_11, perhaps with a time and its offset from UTC; or SNAP's
# 11Mar2024 and 11-MAR-2024.
_DATE = re.compile(
    r"(?<!\d)(?:(?P<year>(?:19[7-9]|20\d)\d)(?P<gap>[-_./:]?)(?P<month>\d\d)(?P=gap)(?P<day>\d\d)"
    rf"|(?P<snap_day>\d\d)-?(?P<snap_month>{'|'.join(_MONTHS)})-?(?P<snap_year>\d{{4}}))"
    r"(?:(?:[T ]|_(?=\d{6}(?:\D|$))|(?=\d{6}(?:\D|$)))"
    r"(?P<hour>[01]\d|2[0-3])[-:_]?(?P<minute>[0-5]\d)[-:_]?(?P<second>[0-5]\d)"
    r"(?:\.\d+)?(?P<zone>[+-]\d\d:\d\d)?)?(?!\d)",
    re.I,
)
_PROCESSING_WORD = re.compile(r"(processed|processing|created|generated|exported)[\W_]*$", re.I)
# The CF convention's unit of a time axis, such as "days since 1990-01-01".
_TIME_UNIT = re.compile(
    r"((?:milli|micro)?second|minute|hour|day)s? since (\d+)-(\d+)-(\d+)"
    r"(?:[T ](\d+):(\d+)(?::(\d+))?)?"
)
_CALIBRATION = re.compile(r"(sigma|gamma|beta)[ _-]?(?:0(?!\d)|n[ao]ught)(-flattened)?", re.I)
# NISAR names a band after its covariance element, such as HVHV.
_DOUBLED = re.compile(r"([hv]{2})\1", re.I)
# Copernicus Browser names the product's polarisations before the layer's: IW_VV+VH_VV_(Raw).
_PRODUCT_POLARISATIONS = re.compile(r"[hv]{2}[+][hv]{2}(?=_)", re.I)
_SENTINEL1_PRODUCT = re.compile(
    r"S1([A-D])_\w\w_\w{4}_1S[SDHV][HV]_(\d{8}T\d{6})_\d{8}T\d{6}_(\d{6})_[0-9A-F]{6}", re.I
)
# The absolute orbit at which a satellite flew track 1. Its tracks repeat after 175 orbits.
# Sentinel-1C's has not stayed the same, so the later satellites are left to their metadata.
_FIRST_TRACK, _TRACKS = {"A": 73, "B": 27}, 175
_OPERA = re.compile(r"OPERA_L2_RTC-S1_T(\d{3})-")
_HYP3 = re.compile(r"_RTC\d+_[A-Z]_([gs])[pad][a-z]{4}_[0-9A-F]{4}")
_PLANETARY_COMPUTER = re.compile(r"[hv]{2}\.rtc\.tiff?$")
# One acquisition has at most four polarisations, which a mask and an angle may accompany.
_MOST_BANDS_OF_A_DATE = 6


class BandLabels(NamedTuple):
    # The band's own name, its variable's and the like, most telling first.
    names: Sequence[str]
    metadata: Mapping[str, str]


def read_acquisitions(
    bands: Sequence[BandLabels], metadata: Mapping[str, str], path: str = "", layer_name: str = ""
) -> list[Acquisition]:
    """The acquisition of each band of one raster, whose own `metadata` they share.

    Our record counts first, then the product's metadata, a time axis, the band's name and the
    file's. In a stack, what a band says of itself counts before what the whole file says.
    """
    stated = [
        _stated(band.metadata, "despeckle").completed_by(
            _stated(band.metadata), Acquisition(_time_axis(band.metadata, metadata))
        )
        for band in bands
    ]
    named = [_named(band.names) for band in bands]
    product, file = _stated(metadata), _of_path(path).completed_by(_named([layer_name]))
    if len(bands) == 1:
        found = [stated[0].completed_by(product, named[0], file)]
    else:
        own = [first.completed_by(second) for first, second in zip(stated, named)]
        # A stack often keeps the metadata, or the name, of the first file that went into it.
        shared = dataclasses.replace(product, polarisation="").completed_by(file)
        if any(each.polarisation for each in own):
            shared = dataclasses.replace(shared, polarisation="")
        if _may_be_series(own, path):
            shared = dataclasses.replace(shared, date="")
        found = [each.completed_by(shared) for each in own]
    return [
        each if _may_be_backscatter(band.names) else dataclasses.replace(each, polarisation="")
        for each, band in zip(found, bands)
    ]


def _may_be_series(bands: Sequence[Acquisition], path: str) -> bool:
    polarisations = [each.polarisation for each in bands if each.polarisation]
    return (
        len(bands) > _MOST_BANDS_OF_A_DATE
        or len(set(polarisations)) < len(polarisations)
        or any(each.date for each in bands)
        or (not polarisations and bool(labels.words(_parts(path)[-1]) & {"stack", "series"}))
    )


def _may_be_backscatter(names: Sequence[str]) -> bool:
    return labels.kind_named(names) is None and not any(map(labels.names_ratio, names))


def _stated(metadata: Mapping[str, str], prefix: str = "") -> Acquisition:
    """By the items whose keys start with `prefix`."""
    # netCDF's items are named variable#item, and HDF5's have their group's path in front.
    items = {
        re.sub(r"[\W_]", "", re.split(r"#|identification_", key)[-1].lower()): value
        for key, value in metadata.items()
    }
    texts = {
        part: [items[prefix + key] for key in keys.split() if prefix + key in items]
        for part, keys in _ITEMS.items()
    }
    tracks = (re.fullmatch(r"\s*0*([1-9]\d{0,3})(\.0)?\s*", t) for t in texts["relative_orbit"])
    return Acquisition(
        _first(map(_date, texts["date"])),
        _polarisation(texts["polarisation"]),
        _first(map(_direction, texts["orbit_direction"])),
        _first(track[1] for track in tracks if track),
        _first(map(_calibration, texts["calibration"])),
    )


def _named(names: Sequence[str]) -> Acquisition:
    """By a band's, a file's or a layer's names. Earth Engine's bands hold a product's name."""
    plain = Acquisition(
        _first(map(_date, names)),
        _polarisation(names),
        _first(map(_direction, names)),
        calibration=_first(map(_calibration, names)),
    )
    return _of_product(" ".join(names)).completed_by(plain) if plain.date else plain


def _of_path(path: str) -> Acquisition:
    """By the file's name, and then by a folder or zip that is named as a product."""
    *folders, name = _parts(path)
    is_flattened = _PLANETARY_COMPUTER.search(name)
    return Acquisition(calibration="gamma0-flattened" if is_flattened else "").completed_by(
        _named([name]), *map(_of_product, reversed(folders))
    )


def _parts(path: str) -> list[str]:
    """Without a URL's query, whose signature has dates of its own."""
    return re.split(r"[/\\]", path.split("?")[0].rstrip('/\\"'))


def _of_product(name: str) -> Acquisition:
    """What the naming conventions of Sentinel-1, OPERA and HyP3 tell."""
    sentinel1, opera, hyp3 = (form.search(name) for form in (_SENTINEL1_PRODUCT, _OPERA, _HYP3))
    if sentinel1:
        first = _FIRST_TRACK.get(sentinel1[1].upper())
        track = "" if first is None else str((int(sentinel1[3]) - first) % _TRACKS + 1)
        return Acquisition(_date(sentinel1[2]), relative_orbit=track)
    if opera:
        return Acquisition(relative_orbit=str(int(opera[1])), calibration="gamma0-flattened")
    if hyp3:
        return Acquisition(calibration=f"{'gamma' if hyp3[1] == 'g' else 'sigma'}0-flattened")
    return Acquisition()


def _time_axis(band: Mapping[str, str], shared: Mapping[str, str]) -> str:
    """GDAL gives each band of a netCDF cube its place on every axis, and the file their units."""
    for key, value in band.items():
        unit = _TIME_UNIT.match(shared.get(key.replace("NETCDF_DIM_", "") + "#units", ""))
        if unit:
            try:
                epoch = datetime(*(int(each or 0) for each in unit.groups()[1:]))  # type: ignore[arg-type]
                elapsed = timedelta(**{f"{unit[1]}s": float(value)})
                # A fraction of a day is seldom exact, and must not fall short of its second.
                return iso_date(epoch + elapsed + timedelta(milliseconds=1))
            except (ValueError, OverflowError):
                continue
    return ""


def _date(text: str) -> str:
    """The first moment in `text`, since a product's name goes on with its end or its processing.

    Several different days are the span of a mosaic or a stack, and so no date.
    """
    dates = []
    for found in _DATE.finditer(text):
        day = found["year"], found["month"], found["day"]
        if not found["year"]:
            month = _MONTHS.index(found["snap_month"].lower()) + 1
            day = found["snap_year"], str(month), found["snap_day"]
        time = (found[part] or 0 for part in ("hour", "minute", "second"))
        try:
            moment = datetime(*map(int, (*day, *time)))  # type: ignore[arg-type]
            offset = datetime.strptime(found["zone"] or "Z", "%z").utcoffset() or timedelta()
        except ValueError:
            continue
        if not _PROCESSING_WORD.search(text[: found.start()]):
            dates.append(iso_date(moment - offset))
    return dates[0] if dates and ("T" in dates[0] or len({d[:10] for d in dates}) == 1) else ""


def _polarisation(texts: Iterable[str]) -> str:
    """From the first text that names any. Empty if that one names several."""
    for text in texts:
        found = labels.polarisations(_DOUBLED.sub(r"\1", _PRODUCT_POLARISATIONS.sub("", text)))
        if found:
            return found.pop().upper() if len(found) == 1 and not labels.kind_named([text]) else ""
    return ""


def _direction(text: str) -> str:
    words = labels.words(text)
    found = [direction for direction, names in _DIRECTIONS.items() if words & names]
    return found[0] if len(found) == 1 else ""


def _calibration(text: str) -> str:
    found = _CALIBRATION.search(text)
    return f"{found[1]}0{found[2] or ''}".lower() if found else ""


def _first(values: Iterable[str]) -> str:
    return next(filter(None, values), "")
