"""Which files of a folder belong to one matrix, and how its flat binary files are read."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from osgeo import gdal

from ....core.errors import InputError
from ....core.reading.geometry import Shape, Window
from ....core.reading.source import Source, array_meta, as_stored
from ..gdal_errors import gdal_errors
from .names import CHANNEL, TERM, Role, role_of

CONFIG = "config.txt"

_KEYS = ("nrow", "ncol", "polarcase", "polartype")
# Letters and numbers, whatever lies between them. A sign or a decimal mark stays with its number.
_WORD = re.compile(r"[a-z][a-z0-9_]*|(?<!-)-?[0-9](?:[0-9a-z.,]*[0-9a-z])?")
_COMMENT = re.compile(r"#.*")
MASK = "mask_valid_pixels"
RASTER_ENDINGS = (".bin", ".img", ".tif", ".tiff")
_DIMAP_NODATA = re.compile(rb"<NO_DATA_VALUE_USED>true<[^<]*<NO_DATA_VALUE>-?0(\.0*)?<")


@dataclass(frozen=True)
class Config:
    """PolSARpro's config.txt: each key on a line, and its value on the next."""

    shape: Shape
    polar_type: str | None = None

    @classmethod
    def parse(cls, data: bytes) -> Config:
        # All that matters is ASCII, which in UTF-16 and UTF-32 merely has zeros in between.
        lines = data.replace(b"\0", b"").decode("ascii", "replace").lower().splitlines()
        words = [word for line in lines for word in _WORD.findall(_COMMENT.sub("", line))]
        values: dict[str, set[str]] = {key: set() for key in _KEYS}
        for key, value in zip(words, words[1:]):
            if key in _KEYS and value not in _KEYS:
                values[key].add(value)
        shape = _size("Nrow", values["nrow"]), _size("Ncol", values["ncol"])
        return cls(shape, min(values["polartype"], default=None))

    @property
    def text(self) -> str:
        items = zip(
            ("Nrow", "Ncol", "PolarCase", "PolarType"), (*self.shape, "monostatic", self.polar_type)
        )
        return "---------\n".join(f"{key}\n{value}\n" for key, value in items)


def _size(key: str, values: set[str]) -> int:
    whole = [re.fullmatch(r"0*([1-9][0-9]{0,8})(?:[.,]00?)?", value) for value in values]
    if len(whole) == 1 and whole[0]:
        return int(whole[0][1])
    found = " and ".join(f"'{value}'" for value in sorted(values)) or "no value"
    raise InputError(
        f"'{CONFIG}' gives {found} for {key}. Write {key} once, with the number of pixels in plain "
        "digits on the next line."
    )


class Folder:
    """Names are matched whatever their case, as on the systems that many folders come from."""

    def __init__(self, path: str) -> None:
        self.path = path

    @cached_property
    def names(self) -> list[str]:
        return sorted(gdal.ReadDir(self.path or ".") or [])

    def find(self, *names: str) -> str | None:
        """The path of the first of these that exists."""
        by_case = {name.lower(): name for name in self.names}
        found = (by_case.get(name.lower()) for name in names)
        return next((os.path.join(self.path, name) for name in found if name), None)

    def header_of(self, name: str) -> str | None:
        return self.find(f"{name}.hdr", f"{os.path.splitext(name)[0]}.hdr")

    def group_of(self, role: Role) -> dict[str, Role]:
        """By file name."""
        roles = {name: role_of(name) for name in self.names}
        return {name: each for name, each in roles.items() if each and each.group == role.group}

    @property
    def mask(self) -> str | None:
        return self.find(*(MASK + ending for ending in RASTER_ENDINGS))

    @property
    def dimap(self) -> str | None:
        """The .dim file, if this is the .data folder of a BEAM-DIMAP product."""
        stem, ending = os.path.splitext(self.path)
        parent, name = os.path.split(stem)
        return Folder(parent).find(f"{name}.dim") if ending.lower() == ".data" else None

    @property
    def zero_is_nodata(self) -> bool:
        return bool(self.dimap and _DIMAP_NODATA.search(read_bytes(self.dimap) or b""))

    def config(self) -> Config | None:
        path = self.find(CONFIG)
        return Config.parse(read_bytes(path) or b"") if path else None


def picked_file(source: str) -> str:
    """A file of the matrix, if `source` is its folder, config.txt, .dim file or a header."""
    parent, name = os.path.split(source.rstrip("/\\"))
    stem, ending = os.path.splitext(name)
    status = gdal.VSIStatL(source)
    if status is None:
        return source
    if ending.lower() == ".hdr":
        return Folder(parent).find(stem, *(stem + each for each in RASTER_ENDINGS)) or source
    if name.lower() == CONFIG:
        return _only_matrix(Folder(parent), source)
    if ending.lower() == ".dim":
        data = Folder(parent).find(f"{stem}.data")
        return _only_matrix(Folder(data), source) if data else source
    return (
        _only_matrix(Folder(os.path.join(parent, name)), source) if status.IsDirectory() else source
    )


def _only_matrix(folder: Folder, fallback: str) -> str:
    groups: dict[tuple[str, str], list[str]] = {}
    matrices = set()
    for name in folder.names:
        role = role_of(name) if name.lower().endswith(RASTER_ENDINGS) else None
        if role:
            groups.setdefault(role.group, []).append(name)
            if role.family not in (CHANNEL, TERM) or len(set(role.place)) > 1:
                matrices.add(role.group)
    sets = {group: names for group, names in groups.items() if len(names) > 1} or groups
    # Beside a matrix or complex channels there are often powers or quicklooks, named likewise.
    most = max(map(len, sets.values()), default=0)
    firsts = [n[0] for group, n in sets.items() if group in matrices or len(n) == most]
    if len(firsts) > 1:
        raise InputError(
            f"The folder holds more than one matrix. Pick a file of the one to filter: "
            f"{' or '.join(map(repr, firsts))}."
        )
    if not firsts and os.path.basename(fallback).lower() == CONFIG:
        raise InputError(
            f"There is no element of a matrix, such as 'C11.bin', beside '{CONFIG}'. Pick a "
            "folder that holds them."
        )
    return os.path.join(folder.path, firsts[0]) if firsts else fallback


class HeaderlessSource(Source):
    """A little-endian file with no header, whose size is known from config.txt."""

    def __init__(self, path: str, shape: Shape, dtype: Any, nodata: float | None) -> None:
        self.shape, self.meta = shape, array_meta(np.dtype(dtype))
        self._path, self._dtype = path, np.dtype(dtype).newbyteorder("<")
        self._nodata = [] if nodata is None else [nodata]
        needed, size = shape[0] * shape[1] * self._dtype.itemsize, _file_size(path)
        if size != needed:
            raise _wrong_size(path, size, needed, shape, f"'{CONFIG}'")

    def read(self, window: Window) -> np.ndarray:
        values = np.empty(window.shape, self._dtype)
        try:
            with open(self._path, "rb", buffering=0) as file:
                for number, row in enumerate(values, start=window.top):
                    file.seek((number * self.shape[1] + window.left) * row.itemsize)
                    if file.readinto(row.view(np.uint8).data) != row.nbytes:
                        raise OSError("it ends too soon")
        except OSError as error:
            raise InputError(
                f"'{os.path.basename(self._path)}' cannot be read: {error.strerror or error}. "
                "Put the whole folder on a disk, unzipped."
            ) from None
        return as_stored(values, self._nodata)


def require_whole(path: str) -> None:
    """GDAL reads the missing part of an ENVI file as zeros, and says nothing."""
    with gdal_errors(InputError, strict=False):
        driver = gdal.IdentifyDriver(path)
        dataset = gdal.Open(path) if driver and driver.ShortName == "ENVI" else None
        if dataset is None:
            return
        header = dataset.GetMetadata("ENVI") or {}
        shape = dataset.RasterYSize, dataset.RasterXSize
        depth = dataset.RasterCount * gdal.GetDataTypeSize(dataset.GetRasterBand(1).DataType) // 8
    offset = header.get("header_offset", "").strip()
    needed = (int(offset) if offset.isdigit() else 0) + shape[0] * shape[1] * depth
    if _file_size(path) < needed and header.get("file_compression", "0") == "0":
        raise _wrong_size(path, _file_size(path), needed, shape, "its header")


def read_bytes(path: str, most: int = 1 << 26) -> bytes | None:
    """Through GDAL, so that a folder inside a zip file works too."""
    with gdal_errors(InputError, strict=False):
        size = min(_file_size(path), most)
        handle = gdal.VSIFOpenL(path, "rb") if size >= 0 else None
        if handle is None:
            return None
        try:
            return bytes(gdal.VSIFReadL(1, size, handle) or b"")
        finally:
            gdal.VSIFCloseL(handle)


def _file_size(path: str) -> int:
    status = gdal.VSIStatL(path)
    return int(status.size) if status else -1


def _wrong_size(path: str, size: int, needed: int, shape: Shape, authority: str) -> InputError:
    cause = "is truncated, or of another size" if size < needed else "is of another size"
    return InputError(
        f"'{os.path.basename(path)}' {cause}: it has {size} bytes, and the {shape[1]}×{shape[0]} "
        f"pixels in {authority} need {needed}. Fetch the file again, or correct {authority}."
    )
