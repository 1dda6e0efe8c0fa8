"""Choose a bounded, deterministic sample of full-resolution windows.

The choice depends on the pixels alone, never on the file's layout, so a scene gives the same
sample from any format and from an array.
"""

from collections.abc import Iterable, Sequence
from typing import TypeVar

import numpy as np

from ..feedback import Feedback
from .geometry import Window, require_size, tiles
from .source import Source

# 1.3 million pixels in all. A window holds the estimator's largest block, and more windows would
# find smaller lakes and zones, at the cost of a longer wait before the first tile.
SIDE, WANTED = 128, 80
# A sample with this share of the wanted windows is enough to stop searching.
_ENOUGH = 0.6
# Rows and columns of windows. Few rows, since a striped file is decoded a whole row at a time.
_LATTICES = ((8, 10), (16, 24), (32, 48))
_SEARCH_TILE = (256, 2048)
_BATCH = 48

Sample = dict[Window, np.ndarray]
Item = TypeVar("Item")


def draw_sample(source: Source, region: Window, feedback: Feedback, wanted: int = WANTED) -> Sample:
    """Stored values from about `wanted` windows, spread over the part of `region` with data."""
    require_size(source.shape)
    if region.size <= wanted * SIDE * SIDE:
        return {region: source.read(region)}
    search = _Search(source, region, feedback, wanted)
    for rows, columns in _LATTICES:
        search.visit(_lattice(region, rows, columns))
        if len(search.found) >= wanted * _ENOUGH:
            break
    if not search.found and not search.flat:
        search.scan()
    search.spread()
    return search.result()


def picked_evenly(items: Sequence[Item], most: int) -> list[Item]:
    """All the `items`, or that many at even steps from the first to the last."""
    return [items[round(at)] for at in np.linspace(0, len(items) - 1, min(len(items), most))]


def filled_cells(sample: Sample) -> list[Window]:
    """The sample's squares of `SIDE` that hold any data. A small scene's one window has many."""
    return [
        cell
        for window, values in sample.items()
        for cell in tiles(window, (SIDE, SIDE))
        if not np.isnan(values[cell.within(window).slices]).all()
    ]


def _lattice(region: Window, rows: int, columns: int) -> list[Window]:
    down, across = (-(-side // SIDE) for side in region.shape)
    count = rows * columns
    columns = min(across, max(columns, count // min(rows, down)))
    rows = min(down, count // columns)
    # Each row is shifted by the golden ratio, so that the windows do not line up.
    return [
        _cell(
            region,
            int((row + 0.5) * down / rows),
            int((column + (0.5 + 0.618 * row) % 1) * across / columns),
        )
        for row in range(rows)
        for column in range(columns)
    ]


def _cell(region: Window, row: int, column: int) -> Window:
    top, left = region.top + row * SIDE, region.left + column * SIDE
    return Window(top, left, top + SIDE, left + SIDE).overlap(region)


def _varying_share(values: np.ndarray) -> float:
    """Fill of any value is flat, so varying pixels find the data before the fill is known."""
    with np.errstate(invalid="ignore", over="ignore"):
        return np.count_nonzero(np.abs(values[:, 1:] - values[:, :-1]) > 0) / values.size


def _may_be_data(values: np.ndarray) -> bool:
    return bool(((values.real > -999) & (values != 0)).any())


class _Search:
    def __init__(self, source: Source, region: Window, feedback: Feedback, wanted: int) -> None:
        self._source, self._region, self._feedback, self._wanted = source, region, feedback, wanted
        self._seen: set[Window] = set()
        self._shares: dict[Window, float] = {}
        self.found: Sample = {}
        # One flat window of each value: evidence of fill, or all there is in a constant band.
        self._flat: dict[complex, tuple[Window, np.ndarray]] = {}
        self.flat = False

    def visit(self, windows: Iterable[Window]) -> None:
        fresh = [each for each in dict.fromkeys(windows) if each.size and each not in self._seen]
        self._seen.update(fresh)
        for start in range(0, len(fresh), _BATCH):
            self._feedback.check_cancelled()
            batch = fresh[start : start + _BATCH]
            for window, values in zip(batch, self._source.read_many(batch)):
                self._keep(window, values)

    def _keep(self, window: Window, values: np.ndarray) -> None:
        share = _varying_share(values if values.shape[1] > 1 else values.T)
        if share > 0:
            self.found[window], self._shares[window] = values, share
        elif np.isfinite(values[0, 0]) and len(self._flat) < 4:
            self._flat.setdefault(complex(values[0, 0]), (window, values))
            self.flat = self.flat or _may_be_data(values)

    def scan(self) -> None:
        """Look everywhere: a band may only be called empty once all of it was seen."""
        for strip in tiles(self._region, _SEARCH_TILE, self._source.panel):
            self._feedback.check_cancelled()
            if _may_be_data(self._source.read(strip)):
                self.visit(tiles(strip, (SIDE, SIDE)))
                if len(self.found) >= self._wanted:
                    return

    def spread(self) -> None:
        """Add the neighbours of what was found, while the sample is small."""
        while len(self.found) < self._wanted * _ENOUGH:
            before = len(self.found)
            around = (each.grown(SIDE).overlap(self._region) for each in list(self.found))
            self.visit(sorted({cell for each in around for cell in tiles(each, (SIDE, SIDE))}))
            if len(self.found) == before:
                return

    def result(self) -> Sample:
        windows = sorted(self.found)
        full = [window for window in windows if self._shares[window] > 0.4]
        windows = picked_evenly(full if len(full) >= self._wanted else windows, self._wanted)
        return {**{window: self.found[window] for window in windows}, **dict(self._flat.values())}
