"""The bands of a despeckled series, read back from its files by their record."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal

from ...core.errors import InputError
from ...core.filters.multitemporal.passes import group_by_pass
from ...core.reading.acquisition import Acquisition
from ...core.reading.geometry import Shape
from .band_info import RECORD_PREFIX
from .gdal_errors import gdal_errors
from .georeference import Georeference
from .outputs import RASTER_EXTENSIONS

# A stretch is judged from a grid of small windows on a few dates, whatever the series' size.
_SAMPLED_BANDS = 12
_WINDOWS_ACROSS = 6
_WINDOW_SIDE = 32


@dataclass(frozen=True)
class StoredBand:
    path: Path
    number: int
    description: str
    # The band's record, by the keys without their prefix.
    record: dict[str, str]
    shape: Shape
    georeference: Georeference

    @property
    def scale(self) -> str:
        return self.record.get("SCALE", "")

    @property
    def is_backscatter(self) -> bool:
        return bool(self.scale) and "RATIO_OF" not in self.record

    @property
    def acquisition(self) -> Acquisition:
        keys = (each.name.upper() for each in dataclasses.fields(Acquisition))
        return Acquisition(*(self.record.get(key, "") for key in keys))

    @property
    def moment(self) -> datetime | None:
        """In UTC. None if the band is undated."""
        try:
            return datetime.fromisoformat(self.acquisition.date.rstrip("Z")).replace(tzinfo=None)
        except ValueError:
            return None


# The slices or bursts of one pass, in one polarisation.
Slices = Sequence[StoredBand]


def bands_in_file(path: Path) -> list[StoredBand]:
    with _opened(path) as dataset:
        shape = dataset.RasterYSize, dataset.RasterXSize
        georeference = Georeference.of(dataset)
        bands = []
        for number in range(1, dataset.RasterCount + 1):
            band = dataset.GetRasterBand(number)
            record = {
                key.removeprefix(RECORD_PREFIX): value
                for key, value in band.GetMetadata().items()
                if isinstance(key, str) and key.startswith(RECORD_PREFIX)
            }
            name = band.GetDescription()
            bands.append(StoredBand(path, number, name, record, shape, georeference))
    return bands


def files_in_folder(folder: Path) -> Iterator[list[StoredBand]]:
    """The bands of each GeoTIFF that can be read, in order of name."""
    for name in sorted(os.listdir(folder)):
        if Path(name).suffix[1:].lower() in RASTER_EXTENSIONS:
            with suppress(InputError):
                yield bands_in_file(folder / name)


def in_passes(bands: Sequence[StoredBand]) -> list[Slices]:
    """In order of time. Undated bands come first, in the order given, and are a pass each."""
    dated = {place: band.acquisition for place, band in enumerate(bands) if band.moment}
    passes: list[Slices] = [[band] for band in bands if not band.moment]
    return passes + [[bands[place] for place in places] for places in group_by_pass(dated)]


def sampled_values(bands: Sequence[StoredBand]) -> np.ndarray:
    """Valid values from all over the area, on dates spread through the series."""
    places = np.unique(np.linspace(0, len(bands) - 1, _SAMPLED_BANDS).round().astype(int))
    return np.concatenate([_sample(bands[place]) for place in places])


def _sample(stored: StoredBand) -> np.ndarray:
    height, width = (min(side, _WINDOW_SIDE) for side in stored.shape)
    tops = np.unique(np.linspace(0, stored.shape[0] - height, _WINDOWS_ACROSS).astype(int))
    lefts = np.unique(np.linspace(0, stored.shape[1] - width, _WINDOWS_ACROSS).astype(int))
    with _opened(stored.path) as dataset:
        band = dataset.GetRasterBand(stored.number)
        corners = [(int(left), int(top)) for top in tops for left in lefts]
        values = np.array([band.ReadAsArray(*corner, width, height) for corner in corners])
        if not np.isfinite(values).any():
            # The footprint lies between the windows. This reads the whole band, thinned out.
            side = _WINDOWS_ACROSS * _WINDOW_SIDE
            values = band.ReadAsArray(buf_xsize=side, buf_ysize=side)
    return np.asarray(values[np.isfinite(values)])


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    def explain(reason: str) -> InputError:
        return InputError("'{name}' cannot be read: {reason}.", name=path.name, reason=reason)

    with gdal_errors(explain) as log:
        # Told of no other file, GDAL does not list a folder of hundreds for each one.
        dataset = gdal.OpenEx(str(path), gdal.OF_RASTER, ["GTiff"], sibling_files=[path.name])
        log.require(dataset)
        yield dataset
