"""Results that a run needs again, kept in a temporary file so that memory stays bounded."""

from __future__ import annotations

import contextlib
import tempfile
import threading
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...core.engine.plan import Plan, map_plans
from ...core.feedback import Feedback
from ...core.reading.geometry import Shape, Window, tiles
from ...core.reading.source import BandMetadata, Source
from .write_errors import unwritable

# The unit of storage. The tiles of plans are multiples of it.
_BLOCK = 128


class Scratch:
    """Float32 planes that cover `area` of a scene. The file goes when this closes, or the process.

    It lies in the folder of the file `beside`, since the system's temporary disk may be small.
    """

    def __init__(self, beside: Path, area: Window) -> None:
        self._beside = beside
        self._area = area
        self._lock = threading.Lock()
        try:
            self._file = tempfile.TemporaryFile(dir=beside.parent)  # noqa: SIM115
        except OSError as error:
            raise unwritable(beside, error) from None

    def close(self) -> None:
        # Closing writes what a full disk has refused once already.
        with self._lock, contextlib.suppress(OSError):
            self._file.close()

    def store(self, plans: Sequence[Plan], threads: int | None, feedback: Feedback) -> list[Source]:
        """Run the plans, and return all their outputs. Beyond the area, those have no data."""
        planes = [[_Plane(self, plan.bands[0].shape) for _ in plan.output_scales] for plan in plans]
        for number, tile, outputs in map_plans(plans, threads, feedback, area=self._area):
            for plane, values in zip(planes[number], outputs):
                for block in self.blocks(tile):
                    part = values[block.within(tile).slices]
                    if not np.isnan(part).all():
                        plane.offsets[block] = self._append(part)
        return [plane for each in planes for plane in each]

    def blocks(self, window: Window) -> list[Window]:
        """Those that the window touches. They are counted from the corner of the area."""
        area = self._area
        inside = window.overlap(area).within(area).aligned(_BLOCK).clipped(area.shape)
        origin = Window(-area.top, -area.left, 0, 0)
        return [each.within(origin) for each in tiles(inside, (_BLOCK, _BLOCK))]

    def read(self, offset: int, shape: Shape) -> np.ndarray:
        with self._lock:
            self._file.seek(offset)
            return np.frombuffer(self._file.read(4 * shape[0] * shape[1]), np.float32).reshape(
                shape
            )

    def _append(self, values: np.ndarray) -> int:
        data = values.astype(np.float32, copy=False).tobytes()
        try:
            with self._lock:
                offset = self._file.seek(0, 2)
                self._file.write(data)
                self._file.flush()
        except OSError as error:
            raise unwritable(self._beside, error) from None
        return offset


class _Plane(Source):
    def __init__(self, scratch: Scratch, shape: Shape) -> None:
        self.shape = shape
        self.meta = BandMetadata()
        self._scratch = scratch
        # Where each block that has data begins in the file.
        self.offsets: dict[Window, int] = {}

    def read(self, window: Window) -> np.ndarray:
        values = np.full(window.shape, np.nan, np.float32)
        for block in self._scratch.blocks(window):
            if block in self.offsets:
                stored = self._scratch.read(self.offsets[block], block.shape)
                common = block.overlap(window)
                values[common.within(window).slices] = stored[common.within(block).slices]
        return values
