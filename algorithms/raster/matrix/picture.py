"""Write a colour picture while the tiles that it shows go to another file."""

from __future__ import annotations

from collections.abc import Generator, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from osgeo import gdal, gdal_array

from ....core.errors import OutputError
from ....core.polarimetry.pauli import PauliColours
from ....core.reading.geometry import Window
from ..gdal_errors import gdal_errors
from ..write_errors import unwritable
from ..writer import Layout, RasterOutput, Tiles

_OPTIONS = ["PHOTOMETRIC=RGB", "TILED=YES", "BIGTIFF=IF_SAFER"]


class PictureOutput(RasterOutput):
    def painting(
        self, tiles: Tiles, layout: Layout, colours: PauliColours
    ) -> Generator[tuple[Window, Sequence[np.ndarray]], None, None]:
        """Pass on the tiles of elements. The picture is whole once they run out."""
        writing = partial(gdal_errors, partial(unwritable, self._path))
        # The list lets the file be closed even while a traceback holds this frame.
        handle: list[Any] = []
        try:
            with writing() as log:
                size, driver = layout.shape[::-1], gdal.GetDriverByName("GTiff")
                handle.append(driver.Create(str(self._path), *size, 3, gdal.GDT_Byte, _OPTIONS))
                log.require(handle[0])
                layout.georeference.write_to(handle[0])
                for number, name in enumerate(colours.names, start=1):
                    handle[0].GetRasterBand(number).SetDescription(name)
                    handle[0].GetRasterBand(number).SetNoDataValue(0)
            for window, elements in tiles:
                with writing():
                    for number, plane in enumerate(colours.paint(np.asarray(elements)), start=1):
                        band = handle[0].GetRasterBand(number)
                        gdal_array.BandWriteArray(band, plane, window.left, window.top)
                    handle[0].FlushCache()
                yield window, elements
        finally:
            with suppress(OutputError), writing():
                getattr(handle.pop() if handle else None, "Close", bool)()
