"""The folder of a time series: a file for each pass, which replaces nothing but its own kind."""

from __future__ import annotations

import itertools
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ...core.errors import InputError, OutputError
from ...core.filters.multitemporal.passes import is_same_pass
from ...core.filters.multitemporal.series import Image
from ..framework.results import Results
from ..raster.band_info import BandInfo
from ..raster.stored_series import StoredBand, bands_in_file
from ..raster.writer import Layout, RasterOutput

# Leaves room for the folder in Windows' 260 characters of path.
_LONGEST_STEM = 100


@dataclass(frozen=True)
class PassFile:
    output: RasterOutput
    # One for each of its bands.
    images: Sequence[Image]
    infos: Sequence[BandInfo]


def pass_files(
    results: Results,
    folder: str,
    passes: Sequence[Sequence[Image]],
    infos: Sequence[BandInfo],
    grid: Layout,
) -> list[PassFile]:
    """Claim a file for each pass. `infos` describe the bands given, and `grid` is the results'."""
    files = []
    obstacles = []
    for images, stem in zip(passes, _stems([images[0].pass_name for images in passes])):
        path = os.path.join(folder, f"{stem}.tif")
        own = [_band_info(image, infos) for image in images]
        files.append(PassFile(results.raster_at(path), images, own))
        reason = _what_would_be_lost(Path(path), own, grid) if os.path.lexists(path) else ""
        if reason:
            obstacles.append((os.path.basename(path), reason))
    if obstacles:
        raise OutputError(
            "'{name}' in {OUTPUT_FOLDER} would be replaced, but {reason}.{more} Nothing was "
            "written.",
            "choose another folder",
            "move such files away",
            "give all the polarisations in one run",
            name=obstacles[0][0],
            reason=obstacles[0][1],
            more=f" So would {len(obstacles) - 1} more." if len(obstacles) > 1 else "",
        )
    return files


def _stems(names: Sequence[str]) -> Iterator[str]:
    """Undated passes are named after their layers, whose names may be anything, and may repeat."""
    taken: set[str] = set()
    for name in names:
        plain = re.sub(r"[^\w .+()-]", "_", name)[:_LONGEST_STEM].strip(". ") or "date"
        stems = (f"{plain}_{number}" if number > 1 else plain for number in itertools.count(1))
        # Windows and macOS take names that differ only in case for one file.
        stem = next(each for each in stems if each.casefold() not in taken)
        taken.add(stem.casefold())
        yield stem


def _band_info(image: Image, infos: Sequence[BandInfo]) -> BandInfo:
    """That of the image's first slice, with only the metadata that its other slices share."""
    first, *others = (infos[each.place] for each in image.slices)
    tags = {k: v for k, v in first.tags.items() if all(o.tags.get(k) == v for o in others)}
    name = first.description
    if image.acquisition.date:
        name = f"{image.pass_name.replace('_', ' ')} {image.title}".strip()
    return replace(first, description=name, tags=tags).with_meta(acquisition=image.acquisition)


def _what_would_be_lost(path: Path, new: Sequence[BandInfo], grid: Layout) -> str:
    """Why the file at `path` must stay. It is empty if the `new` bands take its place."""
    try:
        old = bands_in_file(path)
    except InputError:
        return "it is not a result of this tool"
    # Only a series puts DATES on record, and any later filter drops it.
    if not all("DATES" in band.record for band in old):
        return "it is not a result of this tool"
    acquisition = new[0].meta.acquisition
    for band in old:
        is_dated = band.moment is not None and acquisition.date
        if not (is_same_pass(band.acquisition, acquisition) if is_dated else _is_named(band, new)):
            return "it holds another pass"
    polarisations = {info.meta.acquisition.polarisation for info in new}
    for band in old:
        if band.acquisition.polarisation not in polarisations:
            return f"it holds {band.acquisition.polarisation or 'a band'}, which this run lacks"
    if len(old) > len(new):
        return "it holds more bands than this run gives it"
    if not _is_same_place(old[0], grid):
        return "it shows another place, or has another grid"
    return ""


def _is_named(band: StoredBand, new: Sequence[BandInfo]) -> bool:
    """All that is known of an undated pass is the names of its bands."""
    return band.moment is None and band.description in {info.description for info in new}


def _is_same_place(band: StoredBand, grid: Layout) -> bool:
    """Whether the two share pixels. Another area of the same pass gets the same name."""
    place = grid.georeference.window_of(band.georeference, band.shape)
    if not (band.georeference.transform and grid.georeference.transform):
        return band.shape == grid.shape
    is_elsewhere = grid.georeference.cropped(place).difference(
        band.georeference, band.shape, band.shape
    )
    return not is_elsewhere and place.clipped(grid.shape).size > 0
