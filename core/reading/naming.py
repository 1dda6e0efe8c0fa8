"""What the name of a band, a file or its folder tells of the acquisition."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

from . import labels
from .acquisition import Acquisition
from .conventions import by_convention, names_product
from .dates import date_in
from .paths import PathNames

_DIRECTIONS = {"ascending": {"ascending", "asc"}, "descending": {"descending", "desc", "dsc"}}
_CALIBRATION = re.compile(r"(sig|gamma|beta)(?:ma)?[ _-]?(?:0(?!\d)|n[ao]ught)", re.I)
_FLATTENED = re.compile(r"(?<![a-z])(flattened|rtc|nrb|radiometric.terrain)(?![a-z])", re.I)
# NISAR names a band after its covariance element, such as HVHV.
_DOUBLED = re.compile(r"([hv]{2})\1", re.I)
# Copernicus Browser names the product's polarisations before the layer's: IW_VV+VH_VV_(Raw), or
# IW_VV_VH_VV_(Raw).
_PRODUCT_POLARISATIONS = re.compile(
    r"(?:[hv]{2}[+][hv]{2}|Sentinel-1_(?:IW|EW|SM)_(?:VV_VH|HH_HV))(?=_)", re.I
)
# Its downloads, and EO Browser's, begin with the times between which they were taken.
_BROWSER_DOWNLOAD = re.compile(r"-23.59_Sentinel-1")
_EXTENSION = re.compile(r"\.[a-z][a-z0-9]{1,3}$", re.I)
# With the words for polarisations and quantities, these make up names that every date shares.
_COMMON_WORDS = re.compile(
    r"s1[a-d]?|sar|iw[1-3]?|ew|grd|slc|rtc|tc|geo|cal|lin|raw|band|image|imagery|measurement"
    r"|clip|clipped|crop|cropped|subset|warped|filtered|despeckled"
)
# A folder with one of these words is dated by when the work was done.
_WORK_WORDS = {"run", "backup", "download", "downloads", "export", "order", "job", "test"}
_WORK_WORDS |= {"output", "outputs", "result", "results", "project", "tmp", "temp"}
_NESTED_DAY = re.compile(r"\d{4}/\d\d?/\d\d?")


def of_names(names: Sequence[str]) -> Acquisition:
    """By the names of one band, file or layer, of which the most telling comes first."""
    plain = Acquisition(
        first(map(date_in, names)),
        polarisation_in(names),
        first(map(direction_in, names)),
        calibration=first(map(calibration_in, names)),
    )
    # Earth Engine's bands hold a product's name too.
    return Acquisition().completed_by(*map(by_convention, names), plain)


def of_path(path: PathNames) -> Acquisition:
    """By a raster's own names, then by a product's folder, then by the folder that it lies in."""
    named = of_names(path.own)
    products = [_of_folder(folder) for folder in path.folders if names_product(folder)]
    return named.completed_by(*products, _of_nearest_folder(path, named))


def polarisations_in(text: str) -> set[str]:
    """In upper case."""
    own = _DOUBLED.sub(r"\1", _PRODUCT_POLARISATIONS.sub("", text))
    return {each.upper() for each in labels.polarisations(own)}


def polarisation_in(texts: Iterable[str]) -> str:
    """From the first text that names any. Empty if that one names several, or no backscatter."""
    for text in texts:
        found = polarisations_in(text)
        if found:
            return found.pop() if len(found) == 1 and not labels.kind_named([text]) else ""
    return ""


def direction_in(text: str) -> str:
    # The extension .asc is that of an ASCII grid.
    words = labels.words(text.removesuffix(".asc"))
    found = [direction for direction, names in _DIRECTIONS.items() if words & names]
    return found[0] if len(found) == 1 else ""


def calibration_in(text: str) -> str:
    found = _CALIBRATION.search(text)
    if not found:
        return ""
    quantity = found[1].lower().replace("sig", "sigma")
    is_flattened = quantity != "beta" and _FLATTENED.search(text)
    return f"{quantity}0-flattened" if is_flattened else f"{quantity}0"


def names_one_image(name: str) -> bool:
    """Whether the file is a single layer, whose further bands can only be colours or a mask."""
    return bool(_BROWSER_DOWNLOAD.search(name))


def first(values: Iterable[str]) -> str:
    """The first that is known."""
    return next(filter(None, values), "")


def _of_folder(name: str) -> Acquisition:
    """A folder may be named after one of the polarisations in it, so that is left out."""
    named = of_names([name])
    return Acquisition(named.date, "", named.orbit_direction, named.relative_orbit).completed_by(
        by_convention(name)
    )


def _of_nearest_folder(path: PathNames, named: Acquisition) -> Acquisition:
    """For the two layouts that leave a part to the folder: 20240311/VV.tif and VV/20240311.tif.

    Any other folder may be dated by a download or a project, and hold files of many dates.
    """
    if named.date:
        parent = path.folders[0] if path.folders else ""
        says_none = not any(map(polarisations_in, path.own))
        is_sorted = says_none and _is_common_name(parent)
        return Acquisition(polarisation=polarisation_in([parent]) if is_sorted else "")
    if not all(_is_common_name(_EXTENSION.sub("", name)) for name in path.own):
        return Acquisition()
    for depth, folder in enumerate(path.folders):
        nested = "/".join(reversed(path.folders[depth : depth + 3]))
        if _NESTED_DAY.fullmatch(nested):
            return Acquisition(date_in("-".join(part.zfill(2) for part in nested.split("/"))))
        if not _is_common_name(folder):
            is_of_scene = date_in(folder) and not labels.words(folder) & _WORK_WORDS
            return _of_folder(folder) if is_of_scene else Acquisition()
    return Acquisition()


def _is_common_name(name: str) -> bool:
    """Whether it says only what a raster holds, as "Gamma0_VV" does, and not where or when."""
    if labels.kind_named([name]) and not re.search(r"\d", name):
        return True
    return all(
        _COMMON_WORDS.fullmatch(word)
        or (labels.words(word) == {word} and labels.may_name_backscatter(word))
        for word in re.findall(r"[^\W_]+", re.sub(r"(?i)sentinel.1", "s1", name).lower())
    )
