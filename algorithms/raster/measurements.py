"""The images of a Sentinel-1 product, read in an order that suits a deflated zip."""

import threading
from collections import OrderedDict
from contextlib import ExitStack
from pathlib import PurePosixPath
from typing import Any

import numpy as np
from osgeo import gdal, gdal_array

from ...core.errors import InputError
from ...core.reading.geometry import Shape, Window, tiles
from ...core.reading.source import BandMetadata, Source
from ...core.sentinel1.product import Channel
from .gdal_errors import gdal_errors

# ESA stores a line to a strip. So many are decoded at once, which is 3 MB of an IW image.
_STRIP_ROWS = 64
# A row of the filters' tiles with its halo, and the start of the next.
_ROWS_HELD = 1280
# In pixels: a limit for damaged files, which a whole IW image in one block still meets.
_LARGEST_BLOCK = 1 << 29


class Measurements(ExitStack):
    """Opens each image once, and closes them all on leaving."""

    def __init__(self) -> None:
        super().__init__()
        self._images: dict[Channel, _Image] = {}

    def open(self, channel: Channel, shape: Shape) -> Source:
        if channel not in self._images:
            self._images[channel] = _Image(channel, shape)
            self.callback(self._images[channel].close)
        return self._images[channel]

    def release(self) -> None:
        for image in self._images.values():
            image.release()


class _Image(Source):
    """Holds the blocks that were last used, so that neighbouring tiles decode none twice."""

    def __init__(self, channel: Channel, shape: Shape) -> None:
        package, file = channel.package, channel.file("image")
        self.shape, self.meta = shape, BandMetadata(is_integer=True)
        self._name, self._is_zipped = PurePosixPath(file).name, package.prefix is not None
        self._lock = threading.Lock()
        self._cells: OrderedDict[Window, np.ndarray] = OrderedDict()
        path = str(package.path / file)
        if self._is_zipped:
            path = f"/vsizip/{{{package.path}}}/{package.prefix}{file}"
        with gdal_errors(self._unreadable, strict=False) as log:
            # Another format under this name could point at any file or server.
            self._dataset: Any = gdal.OpenEx(
                path, gdal.OF_RASTER | gdal.OF_VERBOSE_ERROR, ["GTiff"]
            )
            log.require(self._dataset)
        band = self._dataset.GetRasterBand(1)
        if (band.YSize, band.XSize) != shape or gdal.DataTypeIsComplex(band.DataType):
            raise self._unreadable(
                f"it is not the image of {shape[1]}×{shape[0]} counts that the annotation describes"
            )
        width, height = band.GetBlockSize()
        if width * height > _LARGEST_BLOCK:
            raise self._unreadable("its blocks are larger than any real product's")
        self._nodata = band.GetNoDataValue()
        self._cell_shape = height * max(_STRIP_ROWS // height, 1), width
        rows_held = max(-(-_ROWS_HELD // self._cell_shape[0]), 2)
        self._capacity = rows_held * -(-shape[1] // width)
        if not self._is_zipped:
            self.read(Window(shape[0] - 1, shape[1] - 1, *shape))

    def read(self, window: Window) -> np.ndarray:
        with self._lock:
            cells = [(each, self._cell(each)) for each in self._cells_under(window)]
        values = np.empty(window.shape, np.float32)
        for cell, counts in cells:
            part = cell.overlap(window)
            values[part.within(window).slices] = counts[part.within(cell).slices]
        return values

    def release(self) -> None:
        with self._lock:
            self._cells.clear()

    def close(self) -> None:
        with self._lock:
            self._cells.clear()
            self._dataset = None

    def _cells_under(self, window: Window) -> list[Window]:
        height, width = self._cell_shape
        top, left = window.top // height * height, window.left // width * width
        bottom, right = -(-window.bottom // height) * height, -(-window.right // width) * width
        return tiles(Window(top, left, bottom, right).clipped(self.shape), self._cell_shape)

    def _cell(self, cell: Window) -> np.ndarray:
        if cell not in self._cells:
            # Going back in a deflated file is slow, so a zip's blocks are read a whole row at once.
            row = Window(cell.top, 0, cell.bottom, self.shape[1])
            for each in self._cells_under(row) if self._is_zipped else [cell]:
                if each not in self._cells and len(self._cells) >= self._capacity:
                    self._cells.popitem(last=False)
                self._cells[each] = self._decode(each)
                self._cells.move_to_end(each)
        self._cells.move_to_end(cell)
        return self._cells[cell]

    def _decode(self, cell: Window) -> np.ndarray:
        with gdal_errors(self._unreadable) as log:
            log.require(self._dataset)
            band = self._dataset.GetRasterBand(1)
            counts = gdal_array.BandReadAsArray(band, cell.left, cell.top, *cell.shape[::-1])
            log.require(counts is not None)
            band.FlushCache()
        if self._nodata:
            counts[counts == self._nodata] = 0
        return np.asarray(counts)

    def _unreadable(self, reason: str) -> InputError:
        return InputError(
            f"The image '{self._name}' cannot be read: {reason}. Its download was probably cut "
            "short. Download the product again."
        )
