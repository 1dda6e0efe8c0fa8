"""A PolSARpro folder and a Pauli picture, written while the tiles go to the main output."""

import os
import re
from collections.abc import Generator, Iterator, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal, gdal_array

from ....core.errors import OutputError
from ....core.polarimetry.pauli import PauliColours
from ....core.reading.geometry import Window
from ..gdal_errors import gdal_errors
from ..outputs import Outputs, write_text
from ..write_errors import unwritable
from ..writer import Layout, RasterOutput, Tiles
from .folders import CONFIG, MASK, RASTER_ENDINGS, Config, Folder
from .names import role_of

_STORED = np.dtype("<f4")
_OPTIONS = ["PHOTOMETRIC=RGB", "TILED=YES", "BIGTIFF=IF_SAFER"]


class FolderOutput:
    """Made before the work starts, so that a folder that cannot be used is refused at once."""

    def __init__(self, outputs: Outputs, destination: str, elements: Sequence[str]) -> None:
        names = [f"{name}.bin" for name in (*elements, MASK)]
        _refuse_other_matrices(destination, names)
        self._config = outputs.stage(os.path.join(destination, CONFIG))
        # Each header is published with its file.
        self._files = [outputs.stage(os.path.join(destination, name)) for name in names]
        _refuse_foreign_files(Path(destination), names)

    def copying(
        self, tiles: Tiles, layout: Layout, polar_type: str
    ) -> Iterator[tuple[Window, Sequence[np.ndarray]]]:
        """Pass on the tiles of elements. No-data is written as zeros, and in the mask."""
        write_text(self._config, Config(layout.shape, polar_type).text)
        for path in self._files:
            _create(path, layout)
        for window, elements in tiles:
            valid = ~np.isnan(elements[0])
            planes = [*(np.where(valid, element, 0) for element in elements), valid]
            for path, plane in zip(self._files, planes):
                _write(path, plane.astype(_STORED), window, layout.shape[1])
            yield window, elements


def _refuse_other_matrices(destination: str, names: list[str]) -> None:
    """Programs read every element in a folder as part of one matrix."""
    for name in Folder(destination).names:
        role = role_of(name) if name.lower().endswith(RASTER_ENDINGS) else None
        if role and role.rest.startswith(("*.", "S*.")) and name not in names:
            raise OutputError(
                "{OUTPUT_FOLDER} holds '{name}', which would be taken for part of the result.",
                "choose an empty folder",
                name=name,
            )


def _refuse_foreign_files(folder: Path, names: list[str]) -> None:
    """Only an earlier result is replaced. Every other matrix has the same file names."""
    ours = [name for name in names if _has_our_header(folder / name)]
    foreign = [name + ending for name in names if name not in ours for ending in ("", ".hdr")]
    # Every program writes it alike, so it is judged by the elements beside it.
    if not ours:
        foreign.append(CONFIG)
    for name in foreign:
        if os.path.lexists(folder / name):
            raise OutputError(
                "{OUTPUT_FOLDER} holds '{name}', which is no result of SAR Despeckle, and would be "
                "lost.",
                "choose an empty folder",
                name=name,
            )


def _has_our_header(path: Path) -> bool:
    """As `_create` words it. Other programs put their own name or the whole path there."""
    try:
        header = path.with_name(f"{path.name}.hdr").read_text("utf-8", "replace")
    except OSError:
        return False
    items = dict(re.findall(r"^(\w[\w ]*?) *= *\{\s*(.*?)\s*\}", header, re.MULTILINE))
    return items.get("description") == path.name and items.get("band names") == path.stem


def _create(path: Path, layout: Layout) -> None:
    with gdal_errors(partial(unwritable, path)) as log:
        driver, size = gdal.GetDriverByName("ENVI"), layout.shape[::-1]
        dataset = driver.Create(str(path), *size, 1, gdal.GDT_Float32, ["SUFFIX=ADD"])
        log.require(dataset)
        layout.georeference.write_to(dataset)
        del dataset
    # GDAL describes the file by its path, which is only where it is staged.
    header = path.with_name(f"{path.name}.hdr")
    text = header.read_text("utf-8", "replace")
    write_text(header, text.replace(str(path), path.name).replace("Band 1", path.stem))


def _write(path: Path, plane: np.ndarray, window: Window, width: int) -> None:
    try:
        with open(path, "r+b") as file:
            for number, row in enumerate(plane, start=window.top):
                file.seek((number * width + window.left) * _STORED.itemsize)
                file.write(row.data)
    except OSError as error:
        raise unwritable(path, error) from None


class PictureOutput(RasterOutput):
    def painting(
        self, tiles: Tiles, layout: Layout, colours: PauliColours
    ) -> Generator[tuple[Window, Sequence[np.ndarray]], None, None]:
        """Pass on the tiles of elements. The picture is whole once they run out."""
        writing = partial(gdal_errors, partial(unwritable, self.staged))
        # The list lets the file be closed even while a traceback holds this frame.
        handle: list[Any] = []
        try:
            with writing() as log:
                size, driver = layout.shape[::-1], gdal.GetDriverByName("GTiff")
                handle.append(driver.Create(str(self.staged), *size, 3, gdal.GDT_Byte, _OPTIONS))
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
