"""Write tiles to a GeoTIFF or a Cloud Optimized GeoTIFF (COG), in bounded memory."""

from __future__ import annotations

import shutil
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal, gdal_array

from ...core.errors import CancelledError, DespeckleError, OutputError, ParameterError
from ...core.feedback import Feedback
from ...core.messages import Message
from ...core.reading.geometry import Shape, Window
from ...core.reading.tags import of_tags
from .band_info import RECORD_PREFIX, RECORD_VERSION, BandInfo, valid_metadata
from .gdal_errors import GdalLog, gdal_errors
from .georeference import Georeference
from .outputs import Outputs, require_geotiff
from .staging import final_place
from .write_errors import failed_write, unwritable

_LAYOUT = {"TILED": "YES", "INTERLEAVE": "BAND", "BIGTIFF": "IF_SAFER"}
# On closing a file, GDAL writes every block that is still missing, which after a cancel is most of
# them. The first option stops that, and the second still writes the empty blocks that it is given.
_NO_FILL_ON_CLOSING = {"SPARSE_OK": "YES", "@WRITE_EMPTY_TILES_SYNCHRONOUSLY": "YES"}
# Options that change the layout are applied in a second pass, which writes each block once.
_LAYOUT_KEYS = {"TILED", "INTERLEAVE", "BLOCKXSIZE", "BLOCKYSIZE", "COPY_SRC_OVERVIEWS"}
_FOR_FLOATS = ("3", "FLOATING_POINT")
# GDAL's default side of a tiled GeoTIFF's blocks.
_BLOCK = 256
# Values kept of each band to set its layer's stretch: 800 of them lie beyond a 2% cut.
_SAMPLED_PIXELS = 40_000

Tiles = Iterable[tuple[Window, Sequence[np.ndarray]]]


@dataclass(frozen=True)
class OutputBand:
    original: BandInfo = BandInfo()
    # Goes into the band's metadata. Its SCALE, if any, is that of the values.
    record: dict[str, float | str] = field(default_factory=dict)

    @property
    def keeps_scale(self) -> bool:
        return self.record.get("SCALE") == self.record.get("INPUT_SCALE")


@dataclass(frozen=True)
class Layout:
    shape: Shape
    georeference: Georeference
    bands: Sequence[OutputBand]
    metadata: dict[str, str] = field(default_factory=dict)
    # Bytes in place of float32. The tiles' NaN is then stored as `class_nodata`.
    is_classes: bool = False
    class_nodata: int = 0
    # The name of each class from 0 on, and its red, green, blue and opacity.
    legend: Sequence[tuple[str, tuple[int, ...]]] = ()

    def cropped(self, window: Window | None) -> Layout:
        """For an output that covers only `window`, if there is one."""
        if window is None:
            return self
        return replace(self, shape=window.shape, georeference=self.georeference.cropped(window))


def cropped_tiles(tiles: Tiles, window: Window | None) -> Tiles:
    """Tiles that cover `window`, counted from its corner."""
    return tiles if window is None else ((tile.within(window), planes) for tile, planes in tiles)


class RasterOutput:
    """Made before the work starts, so that a bad name or option is refused at once."""

    def __init__(
        self, outputs: Outputs, destination: str, creation_options: str = "", format: str = ""
    ) -> None:
        """`format` is the GDAL driver chosen in the dialog, which QGIS 4 offers."""
        require_geotiff(destination)
        self.destination, self._outputs = destination, outputs
        self._format = _FileFormat(destination, creation_options, format)
        self.staged = outputs.stage(destination)
        self._place = final_place(self.staged)
        self._first_pass = (
            self.staged if self._format.is_one_pass else self.staged.with_suffix(".tmp")
        )
        # For each band, some of the values written.
        self.samples: list[list[np.ndarray]] = []

    def write(
        self,
        layout: Layout,
        passes: Iterable[Tiles],
        feedback: Feedback,
        keeps_samples: bool = True,
    ) -> None:
        """Each of `passes` covers the scene, for the layout's next band or bands."""
        if layout.is_classes and self._format.options.get("PREDICTOR", "").upper() in _FOR_FLOATS:
            # All of a run's outputs get the same options, and bytes cannot take this one.
            del self._format.options["PREDICTOR"]
        path, options = self._first_pass, self._format.first_pass_options
        if self._format.starts_at_full_size:
            self._check_room(layout)
        self._check_neighbours(layout.georeference)
        self.samples = [[] for _ in layout.bands] if keeps_samples else []
        # The list lets the file be closed even while a traceback holds this frame.
        handle = []
        try:
            with self._writing() as log:
                handle.append(_create(path, layout, options))
                log.require(handle[0])
            unwritten = list(range(len(layout.bands)))
            for tiles in passes:
                del unwritten[: self._write_pass(handle, unwritten, tiles, layout)]
        except BaseException:
            with suppress(OutputError):
                self._close(handle)
            raise
        self._close(handle)
        self._outputs.mark_finished(path, self._place)
        if not self._format.is_one_pass:
            self._convert(path, layout, feedback)
        if layout.legend:
            self._describe_classes(layout)

    def _describe_classes(self, layout: Layout) -> None:
        """A TIFF's own palette has no names and no opacity. GDAL keeps those in a sidecar."""
        with gdal_errors(partial(unwritable, self.staged), strict=False):
            dataset = gdal.Open(str(self.staged))
            dataset.GetRasterBand(1).SetColorTable(_palette(layout))
            dataset.GetRasterBand(1).SetCategoryNames([name for name, _ in layout.legend])
            del dataset

    def _writing(self) -> AbstractContextManager[GdalLog]:
        return gdal_errors(partial(failed_write, self.staged, self._first_pass))

    def _close(self, handle: list[Any]) -> None:
        with self._writing():
            dataset = handle.pop() if handle else None
            try:
                # Since GDAL 3.7, an error in closing prints a traceback unless Close is called.
                getattr(dataset, "Close", bool)()
            except RuntimeError:
                # It is freed all the same, and GDAL 3.10 would crash QGIS by freeing it again.
                if dataset is not None and dataset.this is not None:
                    dataset.thisown = False
                raise
            del dataset

    def _write_pass(self, handle: list[Any], bands: list[int], tiles: Tiles, layout: Layout) -> int:
        step = max(int((layout.shape[0] * layout.shape[1] / _SAMPLED_PIXELS) ** 0.5), 1)
        count, last_top = 0, 0
        for window, planes in tiles:
            count = len(planes)
            is_aligned = window.top % _BLOCK == 0
            # Only whole blocks are flushed, since rewriting a compressed one wastes space.
            is_whole = is_aligned and (
                window.bottom % _BLOCK == 0 or window.bottom == layout.shape[0]
            )
            for index, plane in zip(bands, planes):
                values = plane
                if layout.is_classes:
                    values = np.nan_to_num(plane, nan=layout.class_nodata).astype(np.uint8)
                with self._writing() as log:
                    band = handle[0].GetRasterBand(index + 1)
                    if window.top // _BLOCK != last_top // _BLOCK:
                        band.FlushCache()
                    failed = gdal_array.BandWriteArray(band, values, window.left, window.top)
                    log.require(not failed and not (is_whole and band.FlushCache()))
                if self.samples:
                    self.samples[index].append(plane[::step, ::step].flatten())
            last_top = window.top
        return count

    def _check_neighbours(self, georeference: Georeference) -> None:
        """Refuse a name whose sidecars would replace an input's, or would misplace the result.

        scene.tif shares its world and RPC files with scene.tiff. A trial in memory shows which of
        them GDAL would write and read.
        """
        inherited = self._outputs.inherited(self._place)
        if not inherited and not self._format.options:
            return
        with _memory_folder() as folder, gdal_errors(partial(unwritable, self.staged), False):
            trial = f"{folder}/{self._place.name}"
            self._format.write_trial(trial, georeference)
            made = gdal.ReadDir(folder) or []
            for name in made:
                self._outputs.refuse_input(self._place.with_name(name))
            alone = Georeference.of(gdal.Open(trial))
            for sidecar in (each for each in inherited if each.name not in made):
                with suppress(OSError):
                    gdal.FileFromMemBuffer(f"{folder}/{sidecar.name}", sidecar.read_bytes())
                if not alone.is_same(Georeference.of(gdal.Open(trial))):
                    raise OutputError(
                        f"'{self._place.name}' would be put in the wrong place by "
                        f"'{sidecar.name}', which is beside it and describes another raster. "
                        "Choose another name."
                    )

    def _check_room(self, layout: Layout) -> None:
        needed = (
            layout.shape[0] * layout.shape[1] * len(layout.bands) * (1 if layout.is_classes else 4)
        )
        free = shutil.disk_usage(self.staged.parent).free
        if needed > free:
            raise OutputError(
                f"The disk is too full for '{self.staged.name}': it needs {needed / 1e6:.1f} MB, "
                f"and {free / 1e6:.1f} MB are free. Make room, or choose another disk."
            )

    def _convert(self, plain: Path, layout: Layout, feedback: Feedback) -> None:
        feedback.info("Rewriting in the chosen layout.")
        stopped: list[CancelledError] = []

        def carry_on(*progress: object) -> int:
            try:
                feedback.check_cancelled()
            except CancelledError as error:
                # Its traceback would hold GDAL's frame, and so keep the first pass's file open.
                stopped.append(error.with_traceback(None))
            return 0 if stopped else 1

        def explain(reason: str) -> DespeckleError:
            return stopped[0] if stopped else failed_write(self.staged, self.staged, reason)

        driver = gdal.GetDriverByName(self._format.driver)
        options = self._format.final_options(layout.is_classes)
        with gdal_errors(explain) as log:
            copy = driver.CreateCopy(str(self.staged), gdal.Open(str(plain)), 0, options, carry_on)
            log.require(copy)
            del copy
        self._outputs.mark_finished(self.staged, self._place)
        with gdal_errors(partial(unwritable, self.staged)):
            gdal.GetDriverByName("GTiff").Delete(str(plain))


class _FileFormat:
    """The GDAL driver and its creation options, tried in memory before the work starts."""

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
        return _listed({**(_LAYOUT if self.driver == "GTIFF" else cog), **self.options})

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
            return ParameterError(text, "correct or remove them", reason=reason)

        with _memory_folder() as folder, gdal_errors(explain) as log:
            log.require(self.write_trial(f"{folder}/trial.tif", Georeference()))
        if log.warnings:
            raise explain(log.warnings[0].rstrip("."))


@contextmanager
def _memory_folder() -> Iterator[str]:
    folder = f"/vsimem/{uuid.uuid4().hex}"
    try:
        yield folder
    finally:
        for name in gdal.ReadDir(folder) or []:
            gdal.Unlink(f"{folder}/{name}")


def _listed(options: dict[str, str]) -> list[str]:
    return [f"{key}={value}" for key, value in options.items()]


def _parsed(text: str) -> dict[str, str]:
    options = {}
    for item in text.replace("|", " ").split():
        key, equals, value = item.partition("=")
        if not equals or key.upper() in ("NBITS", "DISCARD_LSB"):
            raise ParameterError(
                "{CREATION_OPTIONS} cannot hold '{item}'.",
                "write options that keep float32 values as NAME=VALUE, with | between them, "
                "such as COMPRESS=DEFLATE|PREDICTOR=3",
                item=item,
            )
        options[key.upper()] = value
    return options


def _palette(layout: Layout) -> Any:
    palette = gdal.ColorTable()
    for value, (_, colour) in enumerate(layout.legend):
        palette.SetColorEntry(value, colour)
    return palette


def _create(path: Path, layout: Layout, options: dict[str, str]) -> Any:
    height, width = layout.shape
    data_type = gdal.GDT_Byte if layout.is_classes else gdal.GDT_Float32
    creation = _listed({"PHOTOMETRIC": "MINISBLACK", **options})
    dataset = gdal.GetDriverByName("GTiff").Create(
        str(path), width, height, len(layout.bands), data_type, creation
    )
    if dataset is None:
        return None
    keeps_scale = all(band.keeps_scale for band in layout.bands)
    metadata = valid_metadata(layout.metadata, keeps_scale)
    if not any(band.original.meta.acquisition.date for band in layout.bands):
        # A stack's date that was not true of its bands would pass for that of one band alone.
        metadata = {key: text for key, text in metadata.items() if not of_tags({key: text}).date}
    if not layout.georeference.transform:
        # With this set to Point, GDAL 3.6 moves GCPs by a pixel as it writes them.
        metadata.pop("AREA_OR_POINT", None)
    dataset.SetMetadata(metadata)
    layout.georeference.write_to(dataset)
    for number, output in enumerate(layout.bands, start=1):
        band, original = dataset.GetRasterBand(number), output.original
        band.SetNoDataValue(layout.class_nodata if layout.is_classes else np.nan)
        if layout.legend:
            band.SetColorTable(_palette(layout))
        band.SetDescription(original.description)
        is_db = output.record.get("SCALE") == "db"
        band.SetUnitType("dB" if is_db else original.unit if output.keeps_scale else "")
        record = {"VERSION": RECORD_VERSION, **original.meta.acquisition.record, **output.record}
        if original.meta.channel:
            record["CHANNEL"] = original.meta.channel
        texts = {RECORD_PREFIX + key: str(value) for key, value in record.items()}
        band.SetMetadata({**valid_metadata(original.tags, output.keeps_scale), **texts})
    return dataset
