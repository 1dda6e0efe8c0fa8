"""The files on disk that make up a raster, which no output may replace or remove."""

from __future__ import annotations

import contextlib
import html
import os
import re
from collections.abc import Iterator
from typing import Any

from ...core.errors import InputError
from .datasets import is_remote, open_dataset
from .spec import RasterSpec

_VRT_SOURCE = re.compile(r"<(SourceFilename|SourceDataset)\b([^>]*)>([^<]*)</\1>", re.IGNORECASE)
# A path inside a name such as NETCDF:"C:\a.nc":band, vrt://a.tif?bands=1 or /vsizip/{a.zip}/b.tif.
_INNER_PATH = re.compile(r'(?:\b[A-Za-z]:(?=[\\/]))?[^:"{}?]+')
_WRAPPERS = re.compile(r"^(?:vrt://|/vsisubfile/[\d_]+,|/vsi(?:zip|tar|gzip|7z|rar|sparse)/)+")


def input_files(spec: RasterSpec, dataset: Any) -> list[str]:
    """With the sources of VRTs and virtual rasters, however deeply they are nested."""
    files = list(_on_disk(spec.source))
    waiting = [*spec.made_from, *map(RasterSpec, _parts(dataset))]
    seen = {os.path.realpath(spec.source)}
    while waiting:
        part = waiting.pop()
        waiting += part.made_from
        key = os.path.realpath(part.source)
        if key in seen or is_remote(part.source):
            continue
        seen.add(key)
        files += _on_disk(part.source)
        # A mosaic may have thousands of GeoTIFFs, whose sidecars are known by their names.
        if not part.source.lower().endswith((".tif", ".tiff")):
            with contextlib.suppress(InputError):
                waiting += map(RasterSpec, _parts(open_dataset(part)))
    return list(dict.fromkeys(files))


def _parts(dataset: Any) -> list[str]:
    # Listing a remote raster's files takes a request for each that it might have.
    parts = [] if is_remote(dataset.GetDescription()) else list(dataset.GetFileList() or [])
    if dataset.GetDriver().ShortName == "VRT":
        # GDAL's list lacks the sources that are subdatasets, and those of masks.
        folder = os.path.dirname(dataset.GetDescription())
        xml = "".join(dataset.GetMetadata("xml:VRT") or [])
        for _, attributes, escaped in _VRT_SOURCE.findall(xml):
            name, is_relative = html.unescape(escaped), '"1"' in attributes.split("shared")[0]
            inner = [name, *_INNER_PATH.findall(name)]
            parts += [os.path.join(folder, each) for each in inner] if is_relative else [name]
    return parts


def _on_disk(source: str) -> Iterator[str]:
    """The file itself, or the archive or container that it lies in."""
    if os.path.exists(source):
        yield source
    elif not is_remote(source):
        for piece in _INNER_PATH.findall(_WRAPPERS.sub("", source)):
            path = _WRAPPERS.sub("", piece)
            while not os.path.exists(path) and os.path.dirname(path) != path:
                path = os.path.dirname(path)
            if os.path.isfile(path):
                yield path
