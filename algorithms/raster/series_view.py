"""A view of one polarisation of a series: a small VRT with a band for each pass.

A view is never rewritten. A saved project keeps each date as a band's number, which must stay true,
and GDAL writes a VRT that is open back to its file when it closes.
"""

from __future__ import annotations

import hashlib
import itertools
import os
import re
from collections.abc import Sequence
from contextlib import suppress
from html import escape
from pathlib import Path

import numpy as np
from osgeo import gdal

from ...core.reading.geometry import Window
from .band_info import RECORD_PREFIX
from .stored_series import Slices, StoredBand
from .write_errors import unwritable

# The metadata item that holds a digest of the view, by which a later run knows it.
_DIGEST_KEY = f"{RECORD_PREFIX}VIEW"
# Leaves room for the folder in Windows' 260 characters of path.
_LONGEST_TITLE = 40


def place_on(reference: StoredBand, band: StoredBand) -> Window | None:
    """Where `band` lies among the pixels of `reference`. None if it is on another grid."""
    mine, theirs = reference.georeference, band.georeference
    is_mapped = bool(mine.transform and theirs.transform)
    if not is_mapped and (band.shape != reference.shape or mine.transform or theirs.transform):
        return None
    window = mine.window_of(theirs, band.shape)
    is_same = theirs == mine or not mine.cropped(window).difference(theirs, band.shape, band.shape)
    return window if is_same else None


def write_view(folder: Path, title: str, passes: Sequence[Slices]) -> Path:
    """Write the view in `folder`, unless it is there already. The bands must share a grid."""
    opening, body = _description(folder, passes)
    digest = hashlib.sha256((opening + body).encode("utf-8", "surrogateescape")).hexdigest()[:16]
    text = f"{opening}{_metadata({_DIGEST_KEY: digest})}{body}"
    days = [slices[0].acquisition.day for slices in passes if slices[0].moment]
    span = f"{days[0]} to {days[-1]}" if days else ""
    stem = re.sub(r"[^\w +-]", "_", f"{title[:_LONGEST_TITLE]} {span}").strip() or "series"
    names = (
        f"{stem} ({count}).vrt" if count > 1 else f"{stem}.vrt" for count in itertools.count(1)
    )
    path = folder / next(names)
    try:
        folder.mkdir(exist_ok=True)
        while os.path.lexists(path):
            with suppress(OSError):
                if digest.encode() in path.read_bytes():
                    return path
            path = folder / next(names)
        with path.open("x", encoding="utf-8", errors="surrogateescape") as file:
            file.write(text)
    except OSError as error:
        raise unwritable(path, error) from None
    return path


def _description(folder: Path, passes: Sequence[Slices]) -> tuple[str, str]:
    """The VRT's opening tag, and the rest of it."""
    reference = passes[-1][0]
    whole = Window.whole(reference.shape)
    windows = [[place_on(reference, band) or whole for band in slices] for slices in passes]
    edges = np.array([(w.top, w.left, w.bottom, w.right) for each in windows for w in each])
    union = Window(*edges[:, :2].min(axis=0).tolist(), *edges[:, 2:].max(axis=0).tolist())
    # GDAL spells out the georeference. It would open every file to describe the bands.
    empty = gdal.GetDriverByName("VRT").Create("", union.shape[1], union.shape[0], 0)
    reference.georeference.cropped(union).write_to(empty)
    opening, _, rest = empty.GetMetadata("xml:VRT")[0].partition(">")
    parts = [rest.replace("</VRTDataset>", "")]
    for number, (slices, places) in enumerate(zip(passes, windows), 1):
        first = slices[0]
        parts += [
            f'<VRTRasterBand dataType="Float32" band="{number}">',
            f"<Description>{escape(_band_name(slices))}</Description><NoDataValue>nan</NoDataValue>",
            _metadata({RECORD_PREFIX + key: value for key, value in first.record.items()}),
            *(_source(folder, band, place.within(union)) for band, place in zip(slices, places)),
            "</VRTRasterBand>",
        ]
    return f"{opening.rstrip(' /')}>", "\n".join([*parts, "</VRTDataset>\n"])


def _band_name(slices: Slices) -> str:
    """A whole pass keeps its own name, which tells it from another orbit's on that day."""
    first = slices[0]
    if len(slices) == 1 and first.description.startswith(first.acquisition.day):
        return first.description or first.path.stem
    return first.acquisition.name


def _metadata(items: dict[str, str]) -> str:
    lines = (f'<MDI key="{escape(key)}">{escape(value)}</MDI>' for key, value in items.items())
    return f"<Metadata>{''.join(lines)}</Metadata>"


def _source(folder: Path, band: StoredBand, place: Window) -> str:
    """With its size stated, GDAL opens the file only when its date is drawn."""
    height, width = band.shape
    relative = Path(os.path.relpath(band.path, folder)).as_posix()
    size = f'xSize="{width}" ySize="{height}"'
    return (
        f'<ComplexSource><SourceFilename relativeToVRT="1">{escape(relative)}</SourceFilename>'
        f"<SourceBand>{band.number}</SourceBand>"
        f'<SourceProperties RasterXSize="{width}" RasterYSize="{height}" DataType="Float32"/>'
        f'<SrcRect xOff="0" yOff="0" {size}/>'
        f'<DstRect xOff="{place.left}" yOff="{place.top}" {size}/>'
        "<NODATA>nan</NODATA></ComplexSource>"
    )
