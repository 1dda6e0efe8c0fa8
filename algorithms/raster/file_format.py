"""An output's GDAL driver and creation options, tried in memory before the work starts."""

from __future__ import annotations

import uuid
from collections.abc import Iterator
from contextlib import contextmanager

from osgeo import gdal

from ...core.errors import ParameterError
from ...core.messages import Message
from .gdal_errors import gdal_errors
from .georeference import Georeference

_LAYOUT = {"TILED": "YES", "INTERLEAVE": "BAND", "BIGTIFF": "IF_SAFER"}
# On closing a file, GDAL writes every block that is still missing, which after a cancel is most of
# them. The first option stops that, and the second still writes the empty blocks that it is given.
_NO_FILL_ON_CLOSING = {"SPARSE_OK": "YES", "@WRITE_EMPTY_TILES_SYNCHRONOUSLY": "YES"}
# Options that change the layout are applied in a second pass, which writes each block once.
_LAYOUT_KEYS = {"TILED", "INTERLEAVE", "BLOCKXSIZE", "BLOCKYSIZE", "COPY_SRC_OVERVIEWS"}


class FileFormat:
    """GeoTIFF or Cloud Optimized GeoTIFF (COG). Options that cannot be used are refused."""

    def __init__(self, destination: str, creation_options: str, chosen_driver: str) -> None:
        self.options = _parsed(creation_options)
        is_named_cog = destination.lower().endswith((".cog.tif", ".cog.tiff"))
        default = "COG" if is_named_cog or chosen_driver.upper() == "COG" else "GTIFF"
        self.driver = self.options.pop("FORMAT", default).upper()
        if self.driver not in ("GTIFF", "COG"):
            raise ParameterError(Message("FORMAT in {CREATION_OPTIONS} must be GTiff or COG."))
        self.is_one_pass = self.driver == "GTIFF" and not _LAYOUT_KEYS & self.options.keys()
        if self.options:
            self._try_options()

    @property
    def first_pass_options(self) -> dict[str, str]:
        own = self.options if self.is_one_pass else {}
        is_sparse = own.get("SPARSE_OK", "NO").upper() not in ("NO", "FALSE", "OFF", "0")
        return {**_LAYOUT, **own, **({} if is_sparse else _NO_FILL_ON_CLOSING)}

    @property
    def starts_at_full_size(self) -> bool:
        """Whether the first pass takes a known room on the disk, since nothing packs it."""
        return not (self.is_one_pass and {"COMPRESS", "SPARSE_OK"} & self.options.keys())

    def final_options(self, is_classes: bool = False) -> list[str]:
        # GDAL's default for overviews, cubic, rings around bright targets and gives negative power.
        cog = {"BIGTIFF": "IF_SAFER", "RESAMPLING": "NEAREST" if is_classes else "AVERAGE"}
        return listed({**(_LAYOUT if self.driver == "GTIFF" else cog), **self.options})

    def write_trial(self, path: str, georeference: Georeference) -> bool:
        """Write a tiny raster in this format, and return whether that worked."""
        trial = gdal.GetDriverByName("MEM").Create("", 16, 16, 1, gdal.GDT_Float32)
        trial.GetRasterBand(1).Fill(1)
        georeference.write_to(trial)
        driver = gdal.GetDriverByName(self.driver)
        return driver.CreateCopy(path, trial, 1, self.final_options()) is not None

    def _try_options(self) -> None:
        def explain(reason: str) -> ParameterError:
            text = "{CREATION_OPTIONS} cannot be used: {reason}."
            return ParameterError(Message(text, "correct or remove them", reason=reason))

        with memory_folder() as folder, gdal_errors(explain) as log:
            log.require(self.write_trial(f"{folder}/trial.tif", Georeference()))
        if log.warnings:
            raise explain(log.warnings[0].rstrip("."))


@contextmanager
def memory_folder() -> Iterator[str]:
    folder = f"/vsimem/{uuid.uuid4().hex}"
    try:
        yield folder
    finally:
        for name in gdal.ReadDir(folder) or []:
            gdal.Unlink(f"{folder}/{name}")


def listed(options: dict[str, str]) -> list[str]:
    return [f"{key}={value}" for key, value in options.items()]


def _parsed(text: str) -> dict[str, str]:
    options = {}
    for item in text.replace("|", " ").split():
        key, equals, value = item.partition("=")
        if not equals or key.upper() in ("NBITS", "DISCARD_LSB"):
            raise ParameterError(
                Message(
                    "{CREATION_OPTIONS} cannot hold '{item}'.",
                    "write options that keep float32 values as NAME=VALUE, with | between them, "
                    "such as COMPRESS=DEFLATE|PREDICTOR=3",
                    item=item,
                )
            )
        options[key.upper()] = value
    return options
