"""An open raster: which of its bands hold data, and thread-safe reads in bounded memory."""

from __future__ import annotations

import dataclasses
import threading
from collections.abc import Sequence
from typing import Any

import numpy as np
from osgeo import gdal

from ...core.errors import InputError, ParameterError
from ...core.reading.geometry import Window
from ...core.reading.labels import kind_named
from ...core.reading.source import PairSource, Source, as_stored
from .band_info import BandInfo, describe_bands
from .datasets import (
    has_thread_options,
    input_files,
    is_plain_strips,
    is_tiled,
    open_dataset,
    read_window,
    thread_options,
)
from .gdal_errors import gdal_errors
from .georeference import Georeference
from .open_files import OpenFiles
from .product_layers import labelled_by_file, noting_mask, product_mask
from .redaction import secrets_in, without
from .spec import RasterSpec

_WEB_DRIVERS = ("WMS", "WMTS")
# The next three sizes trade memory against decoding a block twice. No result depends on them.
# GDAL's block cache is flushed once this raster has added so much to it.
_CACHE_BYTES = 24 << 20
# A window whose strips are larger than this bypasses the cache if it can, at the price of many
# small reads.
_MOST_STRIP_BYTES = 64 << 20
# A tiled file is read in columns this many pixels wide, so that memory does not grow with width.
_PANEL = 4096
# A GeoTIFF opened with this is read a window at a time, with no cache of whole strips.
_DIRECT_READS = {"GTIFF_DIRECT_IO": "YES"}
# Windows whose tops differ by at most this many pixels count as one row of tiles.
_SAME_ROW = 32
_SUBDATASETS_NAMED = 6


class Raster:
    def __init__(
        self,
        spec: RasterSpec,
        extra_nodata: float | None = None,
        uses_mask: bool = True,
        open_files: OpenFiles | None = None,
    ) -> None:
        """If `uses_mask`, the mask layer of a known product is applied to every read.

        With `open_files`, its file may be closed between reads.
        """
        self._open_files = open_files or OpenFiles()
        self._is_finished = False
        self.spec, self._extra_nodata, self._lock = spec, extra_nodata, threading.Lock()
        self._dataset = open_dataset(spec)
        self._refuse_unsuitable()
        with gdal_errors(self._unreadable, strict=False), thread_options(spec.credentials):
            dataset = self._dataset
            self.shape = dataset.RasterYSize, dataset.RasterXSize
            self.bands = describe_bands(dataset, spec.name)
            self.georeference = Georeference.of(dataset, spec.crs_wkt)
            self.metadata: dict[str, str] = dataset.GetMetadata() or {}
            self.files = input_files(spec, dataset)
            self._panel = _PANEL if is_tiled(dataset) else None
            self._row_bytes = self.shape[1] * sum(np.dtype(b.dtype).itemsize for b in self.bands)
            self._uncached = self._open_uncached()
        self._forget_secrets()
        self.bands = labelled_by_file(self.bands, spec.source)
        self._mask = self._open_mask() if uses_mask else None
        if self._mask:
            self.bands = noting_mask(self.bands)
        self._alpha = next((band.number for band in self.bands if band.is_alpha), None)
        self._cache_baseline, self._last_top = gdal.GetCacheUsed(), -1
        self._open_files.note_use(self._close_file)

    def __enter__(self) -> Raster:
        return self

    def __exit__(self, *exception: object) -> None:
        self._is_finished = True
        if self._mask:
            self._mask[0].__exit__()
        self._close_file()

    def _close_file(self) -> None:
        with self._lock:
            for dataset in self._dataset, self._uncached:
                # A traceback may still hold it, and Windows would keep its file locked.
                getattr(dataset, "Close", bool)()
            self._dataset = self._uncached = None
            if self._mask:
                self._mask[0]._close_file()

    def _open_uncached(self) -> Any:
        """A second handle, which reads large windows past GDAL's cache. None if none is needed."""
        is_wanted = self._is_large(self.shape[0]) and is_plain_strips(self._dataset)
        if not (is_wanted and has_thread_options()):
            return None
        with thread_options(_DIRECT_READS):
            return open_dataset(self.spec)

    @property
    def has_product_mask(self) -> bool:
        return self._mask is not None

    def drop_cached_blocks(self, unless_interleaved: bool) -> None:
        """Take this raster out of GDAL's cache, unless that is asked and its bands share blocks."""
        with self._lock:
            dataset = self._dataset
            layout = dataset and dataset.GetMetadataItem("INTERLEAVE", "IMAGE_STRUCTURE")
            if dataset is not None and not (unless_interleaved and layout == "PIXEL"):
                dataset.FlushCache()

    def sources(
        self, numbers: Sequence[int], scale: str, may_be_mask: bool = False
    ) -> list[tuple[BandInfo, Source]]:
        """The chosen bands, or all that hold data. I and Q bands come as one complex source.

        A palette image is refused, unless it `may_be_mask` and is named as one.
        """
        for number in numbers:
            if not 1 <= number <= len(self.bands):
                raise ParameterError(
                    f"'{self.spec.name}' has no band {number}. Choose from 1 to {len(self.bands)}."
                )
        chosen = [self.bands[number - 1] for number in dict.fromkeys(numbers)]
        chosen = chosen or [band for band in self.bands if not band.is_alpha] or list(self.bands)
        is_mask = may_be_mask and kind_named([self.spec.name]) is not None
        if any(band.has_palette for band in chosen) and not is_mask:
            raise InputError(
                f"'{self.spec.name}' is a palette image: its values are colour numbers, not "
                "backscatter. Pick the radar product that it was made from."
            )
        result: list[tuple[BandInfo, Source]] = []
        while chosen:
            band = chosen.pop(0)
            is_forced = scale == "iq" and not band.meta.is_complex
            if is_forced and not chosen:
                raise ParameterError(
                    "{SCALE} is pairs of I and Q bands, but band {number} of '{name}' has no "
                    "partner.",
                    "choose an even number of {BANDS}",
                    number=band.number,
                    name=self.spec.name,
                )
            if is_forced or (scale == "detect" and chosen and band.pairs_with(chosen[0])):
                pair = PairSource(_BandSource(self, band), _BandSource(self, chosen.pop(0)))
                result.append((band.as_pair(), pair))
            else:
                result.append((band, _BandSource(self, band)))
        return result

    def source(self, number: int | None, scale: str) -> tuple[BandInfo, Source]:
        """One band, or the pair that starts with it; by default the first."""
        if number is None:
            return self.sources([], scale)[0]
        is_last = number >= len(self.bands)
        return self.sources([number] if is_last else [number, number + 1], scale)[0]

    def read(self, band: BandInfo, window: Window) -> np.ndarray:
        credentials = thread_options(self.spec.credentials)
        with self._lock, gdal_errors(self._unreadable) as log, credentials:
            if self._dataset is None and not self._is_finished:
                self._dataset = open_dataset(self.spec)
                self._uncached = self._open_uncached()
            log.require(self._dataset)
            self._bound_cache(window)
            is_large = self._is_large(window.shape[0])
            dataset = self._uncached if is_large and self._uncached else self._dataset
            handle = dataset.GetRasterBand(band.number)
            values = read_window(handle, window, band.dtype)
            masks = []
            if band.has_mask:
                mask_band = self._dataset.GetRasterBand(band.number).GetMaskBand()
                masks.append(read_window(mask_band, window, np.uint8))
            if self._alpha not in (None, band.number):
                masks.append(read_window(dataset.GetRasterBand(self._alpha), window, np.float32))
            if self._mask:
                # Inside the lock, since the HDF5 library may not be called from two threads.
                layer, invalid = self._mask
                codes = layer.read(layer.bands[min(band.number, len(layer.bands)) - 1], window)
                masks.append(~(np.isnan(codes) | np.isin(codes, invalid)))
        self._open_files.note_use(self._close_file)
        declared = None if band.number in self.spec.without_declared_nodata else band.nodata
        stored = as_stored(
            values, [each for each in (declared, self._extra_nodata) if each is not None]
        )
        for mask in masks:
            stored[mask == 0] = np.nan
        for low, high in self.spec.nodata_ranges.get(band.number, ()):
            stored[band.is_between(stored, low, high)] = np.nan
        return stored

    def _open_mask(self) -> tuple[Raster, tuple[float, ...]] | None:
        """The product's mask layer and its invalid values, if it has one."""
        mask, spec = product_mask(self.spec.source), self.spec
        if mask is None:
            return None
        source, invalid = mask
        try:
            plain = RasterSpec(source, "", spec.open_options, credentials=spec.credentials)
            layer = Raster(plain, uses_mask=False)
        except InputError:
            return None
        if layer.shape != self.shape:
            raise InputError(
                f"'{spec.name}' has another size than '{plain.name}', which marks its invalid "
                "pixels. Fetch the product again, or export the layer to GeoTIFF and pick that."
            )
        return layer, invalid

    def _is_large(self, rows: int) -> bool:
        return bool(rows * self._row_bytes > _MOST_STRIP_BYTES)

    def _bound_cache(self, window: Window) -> None:
        """GDAL would keep blocks up to 5% of the RAM. Drop them as a new row of tiles begins."""
        is_new_row, self._last_top = abs(window.top - self._last_top) > _SAME_ROW, window.top
        if is_new_row and gdal.GetCacheUsed() - self._cache_baseline > _CACHE_BYTES:
            self._dataset.FlushCache()
            if gdal.GetCacheUsed() - self._cache_baseline > _CACHE_BYTES:
                # Products such as SAFE keep their blocks in inner datasets.
                self._dataset = open_dataset(self.spec)
            self._cache_baseline = gdal.GetCacheUsed()

    def _forget_secrets(self) -> None:
        """Some drivers quote the source in the metadata, which goes on into logs and results."""
        secrets = secrets_in(self.spec.spellings)

        def cleaned(items: dict[str, str]) -> dict[str, str]:
            return {k: without(v, secrets) if isinstance(v, str) else v for k, v in items.items()}

        if secrets:
            self.metadata = cleaned(self.metadata)
            self.bands = [
                dataclasses.replace(
                    band,
                    description=without(band.description, secrets),
                    tags=cleaned(band.tags),
                )
                for band in self.bands
            ]
            arrays = cleaned(self.georeference.geolocation)
            self.georeference = dataclasses.replace(self.georeference, geolocation=arrays)

    def _refuse_unsuitable(self) -> None:
        if self._dataset.GetDriver().ShortName in _WEB_DRIVERS:
            raise web_layer_error(self.spec.name)
        if not self._dataset.RasterCount:
            names = [self.spec.redacted(name) for name, _ in self._dataset.GetSubDatasets()]
            listed = "; ".join(names[:_SUBDATASETS_NAMED]) or "it has none"
            more = " and more" if len(names) > _SUBDATASETS_NAMED else ""
            raise InputError(
                f"'{self.spec.name}' is a container with no band of its own. Pick one of its "
                f"subdatasets: {listed}{more}."
            )

    def _unreadable(self, reason: str) -> InputError:
        return InputError(
            f"The pixels of '{self.spec.name}' cannot be read: {self.spec.redacted(reason)}. The "
            "file may be truncated, or a part of the product missing; fetch it again."
        )


def web_layer_error(name: str) -> InputError:
    return InputError(
        f"'{name}' is a rendered picture, as web maps are, and holds no backscatter. Download "
        "the radar product and pick that."
    )


class _BandSource(Source):
    def __init__(self, raster: Raster, band: BandInfo) -> None:
        self.shape, self.meta, self.panel = raster.shape, band.meta, raster._panel
        self._raster, self._band = raster, band

    def read(self, window: Window) -> np.ndarray:
        return self._raster.read(self._band, window)

    def keeping_zeros(self) -> Source:
        if self._band.nodata != 0:
            return self
        return _BandSource(self._raster, dataclasses.replace(self._band, nodata=None))
