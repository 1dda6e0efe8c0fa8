"""Open and read a raster in GDAL, with settings for this thread alone, and list its files."""

import contextlib
import html
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
from osgeo import gdal, gdal_array

from ...core.errors import InputError
from ...core.reading.geometry import Window
from ...core.reading.paths import subdataset
from .gdal_errors import gdal_errors
from .product_layers import advice_to_open
from .spec import RasterSpec

_REMOTE = re.compile(r"/vsi(curl|s3|gs|az|adls|oss|swift|hdfs|webhdfs)[/?_]|(?<!vrt)://|^PG:")
_VRT_SOURCE = re.compile(r"<(SourceFilename|SourceDataset)\b([^>]*)>([^<]*)</\1>", re.IGNORECASE)
# A path inside a name such as NETCDF:"C:\a.nc":band, vrt://a.tif?bands=1 or /vsizip/{a.zip}/b.tif.
_INNER_PATH = re.compile(r'(?:\b[A-Za-z]:(?=[\\/]))?[^:"{}?]+')
_WRAPPERS = re.compile(r"^(?:vrt://|/vsisubfile/[\d_]+,|/vsi(?:zip|tar|gzip|7z|rar|sparse)/)+")


def is_remote(source: str) -> bool:
    return bool(_REMOTE.search(source))


def has_thread_options() -> bool:
    """GDAL 3.3's Python has none, and its process-wide options are QGIS's, not ours to set."""
    return hasattr(gdal, "SetThreadLocalConfigOption")


@contextmanager
def thread_options(options: Mapping[str, str]) -> Iterator[None]:
    """Set GDAL's configuration options in here, where it can be done."""
    names = list(options) if has_thread_options() else []
    before = [gdal.GetThreadLocalConfigOption(name, None) for name in names]
    try:
        for name in names:
            gdal.SetThreadLocalConfigOption(name, options[name])
        yield
    finally:
        for name, value in zip(names, before):
            gdal.SetThreadLocalConfigOption(name, value)


def open_dataset(spec: RasterSpec) -> Any:
    """Read from it inside `thread_options(spec.credentials)`."""

    def explain(reason: str) -> InputError:
        return InputError(
            f"'{spec.name}' cannot be opened as a raster: {spec.redacted(reason)}. {_remedy(spec)}"
        )

    flags, options = gdal.OF_RASTER | gdal.OF_VERBOSE_ERROR, list(spec.open_options)
    with gdal_errors(explain, strict=False) as log, thread_options(spec.credentials):
        dataset = gdal.OpenEx(_openable(spec.source), flags, open_options=options)
        log.require(dataset)
    return dataset


def is_tiled(dataset: Any) -> bool:
    """A VRT's own blocks say nothing of its sources', which may be strips."""
    is_virtual = dataset.GetDriver().ShortName == "VRT"
    return not is_virtual and dataset.GetRasterBand(1).GetBlockSize()[0] < dataset.RasterXSize


def is_plain_strips(dataset: Any) -> bool:
    """Whether it is a local, uncompressed GeoTIFF in strips, which can bypass the cache."""
    return (
        dataset.GetDriver().ShortName == "GTiff"
        and os.path.isfile(dataset.GetDescription())
        and dataset.GetMetadataItem("COMPRESSION", "IMAGE_STRUCTURE") is None
        and not is_tiled(dataset)
    )


def read_window(band: Any, window: Window, dtype: Any) -> np.ndarray:
    values = np.empty(window.shape, dtype)
    place = window.left, window.top, *window.shape[::-1]
    if gdal_array.BandReadAsArray(band, *place, buf_obj=values) is None:
        raise RuntimeError("GDAL gave no reason")
    return values


def _remedy(spec: RasterSpec) -> str:
    if spec.credentials and not has_thread_options():
        return (
            "This version of GDAL cannot take credentials from a layer. Set them as environment "
            "variables in QGIS's options, or download the file."
        )
    if is_remote(spec.source):
        return "Check the address, the connection, and that its credentials have not expired."
    inner = subdataset(spec.source)
    if (
        inner
        and not inner.indices
        and spec.source.startswith("ZARR:")
        and os.path.isdir(inner.file)
    ):
        return (
            "Check the array's name. Older releases of GDAL open a Zarr cube one slice at a time: "
            "add the slice's index to the name, as in :0, or save the cube as netCDF."
        )
    advice = advice_to_open(spec.source) if os.path.exists(spec.source) else None
    return advice or "Check the path, and that the file is whole."


def _openable(source: str) -> str:
    """A zip file is read in place: its Sentinel-1 product, or its only raster."""
    if not source.lower().endswith(".zip") or not os.path.isfile(source):
        return source
    archive = f"/vsizip/{source}"
    entries = gdal.ReadDirRecursive(archive) or []
    for ending in ("manifest.safe", (".tif", ".tiff")):
        found = [entry for entry in entries if entry.lower().endswith(ending)]
        if len(found) == 1:
            return f"{archive}/{found[0]}"
    return archive


def input_files(spec: RasterSpec, dataset: Any) -> list[str]:
    """The files on disk that make up a raster, with the sources of VRTs however deeply nested."""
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
