"""The names that make up a path, an address or the name of a GDAL subdataset."""

from __future__ import annotations

import re
from typing import NamedTuple
from urllib.parse import unquote

# GDAL's form for an address with options: /vsicurl?option=value&url=https://...
_WRAPPED_ADDRESS = re.compile(r"/vsicurl\?(?:.*?&)?url=([^&]*)")
_WINDOWS_LONG_PATH = "\\\\?\\"
# DRIVER:"file":array, whose quotes are optional. Zarr goes on with a slice's index on each axis.
_SUBDATASET = re.compile(
    r'[A-Z][A-Z0-9_]+:(?:"(?P<quoted>[^"]+)"|(?P<bare>.+?\.(?:nc4?|h5|hdf5|zarr)))'
    r":(?P<array>.+?)(?P<indices>(?::\{?\d+\}?)*)",
    re.I,
)


class Subdataset(NamedTuple):
    file: str
    # The array's path within the file.
    array: str
    # Set if it is one slice of the array.
    indices: tuple[int, ...]


class PathNames(NamedTuple):
    # The raster's own names, nearest first: those of its array and groups, if any, and its file's.
    own: list[str]
    # The folders and archives around the file, nearest first.
    folders: list[str]


def subdataset(source: str) -> Subdataset | None:
    found = _SUBDATASET.fullmatch(source)
    if not found:
        return None
    indices = tuple(map(int, re.findall(r"\d+", found["indices"])))
    return Subdataset(found["quoted"] or found["bare"], found["array"], indices)


def path_names(source: str) -> PathNames:
    inner = subdataset(source)
    name, *folders = _nearest_first(without_query(inner.file if inner else source)) or [""]
    arrays = _nearest_first(inner.array) if inner else []
    return PathNames([*arrays, name], folders)


def without_query(source: str) -> str:
    """A URL's query is no part of the name, and its signature has dates of its own."""
    wrapped = _WRAPPED_ADDRESS.search(source)
    address = unquote(wrapped[1]) if wrapped else source.removeprefix(_WINDOWS_LONG_PATH)
    return address.split("?")[0]


def _nearest_first(path: str) -> list[str]:
    return [part for part in reversed(re.split(r"[/\\]", path.rstrip('"'))) if part]
