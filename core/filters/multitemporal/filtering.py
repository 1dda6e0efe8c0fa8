"""Filter the dates of a series in batches, so that memory does not grow with their number."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...engine.adapting import above_floors
from ...engine.kernel import Kernel
from ...engine.plan import Plan
from ...noise.floor import BandWithFloor
from ...reading.band import Band, Encoding
from ...reading.geometry import Window
from ...reading.scales import INTENSITY
from ...reading.source import Source
from .batch import Batch, Date
from .learned import learned_kernel
from .quegan import given_ratio_kernel, quegan_kernel, ratio_sums_kernel

# Runs the plans, and returns all their outputs as sources, in order. Each output has been computed
# once, or is a lazy array.
Store = Callable[[Sequence[Plan]], list[Source]]

# Dates that are filtered together. More would share the work on their neighbours better, but need
# smaller tiles.
BATCH_DATES = 16
# Larger tiles spend less time on their halo. Their sides are multiples of 128, for the store.
_TILE_SHAPES = ((512, 512), (384, 512), (256, 512), (256, 256))
# What one thread's tiles may take, so that a run on two threads takes about 800 MB in QGIS.
_TILE_BYTES = 110e6


class Treatment(NamedTuple):
    """Dates of one batch have this in common. So no date's result depends on its batch."""

    method: str
    is_lifted: bool
    keeps_negatives: bool


@dataclass(frozen=True)
class Filtering:
    """The work on one series. Dates are known by their places in it."""

    # Those to be filtered, and those that help them.
    dates: Mapping[int, Date]
    bands: Mapping[int, Band]
    # For each of the first kind, in order of time.
    treatments: Mapping[int, Treatment]
    reach: int
    # Whether all dates help, however far away.
    uses_all_dates: bool = False

    @property
    def _needs_mean_ratio(self) -> bool:
        """Quegan's mean over all dates is then a step of its own."""
        return self.uses_all_dates and len(self.dates) > BATCH_DATES

    def preparations(self) -> list[Plan]:
        """The plans whose outputs `plans` needs. Mostly there are none."""
        if not self._needs_mean_ratio:
            return []
        plans: list[Plan] = []
        for batch in self._batches(sorted(self.dates), self.reach):
            kernel = _with_tile_shape(ratio_sums_kernel(batch), batch)
            bands = [_with_floor(self.bands[date.place], date) for date in batch.dates]
            plans.append(_RatioSums(bands, kernel, [None, None]))
        return plans

    def plans(self, prepared: Sequence[Source], store: Store) -> Iterator[Plan]:
        """Their outputs are the filtered dates as intensity, in order of time.

        `prepared` are the outputs of the `preparations`.
        """
        reach = self.reach
        extra_bands = []
        if self._needs_mean_ratio:
            sums = [plain_band(each) for each in prepared]
            extra_bands = [plain_band(store([_MeanRatio(sums, None, [None])])[0])]
        elif self.uses_all_dates:
            reach = max(self.dates, default=0) + 1
        for treatment, places in itertools.groupby(self.treatments, self.treatments.__getitem__):
            for batch in self._batches(list(places), reach):
                bands = [self.bands[date.place] for date in batch.dates]
                kernel = self._kernel(batch, treatment)
                yield Plan([*bands, *extra_bands], kernel, [INTENSITY] * batch.count)

    def _batches(self, places: Sequence[int], reach: int) -> Iterator[Batch]:
        series = [self.dates[place] for place in sorted(self.dates)]
        for part in np.array_split(places, -(-len(places) // BATCH_DATES)):
            yield Batch.around([self.dates[place] for place in part.tolist()], series, reach)

    def _kernel(self, batch: Batch, treatment: Treatment) -> Kernel:
        floors = [date.floor for date in batch.dates]
        if treatment.method == "learned":
            kernel = learned_kernel(batch, self.bands[batch.dates[0].place].shape)
        elif self._needs_mean_ratio:
            kernel = given_ratio_kernel(batch)
            floors.append(None)
        else:
            kernel = quegan_kernel(batch)
        return _with_tile_shape(above_floors(kernel, floors, treatment.keeps_negatives), batch)


def plain_band(source: Source, gain: float = 1.0) -> Band:
    """For a source of our own, which holds intensity with NaN for no-data."""
    return Band(source, Encoding(INTENSITY, zeros="data", gain=gain))


def _with_floor(band: Band, date: Date) -> Band:
    return BandWithFloor(band.source, band.encoding, date.floor) if date.floor else band


def _with_tile_shape(kernel: Kernel, batch: Batch) -> Kernel:
    """The largest that fits. A date with a noise floor is held twice, and each result thrice."""
    inputs = sum(2 if date.floor else 1 for date in batch.dates)
    for shape in _TILE_SHAPES:
        tile = Window.whole(shape)
        values = inputs * tile.grown(kernel.halo).size + 3 * batch.count * tile.size
        if 4 * values <= _TILE_BYTES:
            break
    return dataclasses.replace(kernel, tile_shape=shape)


class _RatioSums(Plan):
    """Its two outputs are the kernel's results as they are, and no filtered bands."""

    kernel: Kernel

    def compute(self, window: Window) -> list[np.ndarray]:
        inner = window.aligned(self.kernel.grid)
        outer = inner.grown(self.kernel.halo)
        with np.errstate(all="ignore"):
            sums = self.kernel.run(outer, self._read(outer, self.kernel.border))
        return [plane[window.within(inner).slices] for plane in sums]


class _MeanRatio(Plan):
    """Its bands are the sum and the count of each batch in turn."""

    def compute(self, window: Window) -> list[np.ndarray]:
        sums = np.zeros((2, *window.shape), np.float32)
        for index, band in enumerate(self.bands):
            sums[index % 2] += band.read(window)
        with np.errstate(invalid="ignore"):
            return [sums[0] / sums[1]]
