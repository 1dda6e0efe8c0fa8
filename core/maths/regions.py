"""Grow many 4-connected regions at once, a pixel at a time."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

MAX_SIZE = 100
# Of equally good candidates, the one met first wins; a pixel's neighbours are met in this order.
STEPS = ((-1, 0), (0, -1), (0, 1), (1, 0))
_BYTES_AT_ONCE = 1 << 24

Cost = Callable[[np.ndarray, np.ndarray], np.ndarray]


def grow_regions(tile: np.ndarray, seeds: np.ndarray, size: int, cost: Cost) -> np.ndarray:
    """Flat indices of shape (size, seeds), with -1 once no-data leaves a region no room.

    Each step adds the neighbour with the lowest `cost(its value, the seed's value)`. Seeds must
    lie at least `size - 1` pixels inside the tile.
    """
    members = np.empty((size, len(seeds)), np.intp)
    batch = min(_BYTES_AT_ONCE // (2 * size - 1) ** 2, 1 << 14)
    for start in range(0, len(seeds), batch):
        members[:, start : start + batch] = _grow(tile, seeds[start : start + batch], size, cost)
    return members


def _grow(tile: np.ndarray, seeds: np.ndarray, size: int, cost: Cost) -> np.ndarray:
    flat, side, each = tile.ravel(), 2 * size - 1, np.arange(len(seeds))
    # A place is a flat index into the square around a seed.
    span = np.arange(1 - size, size)
    tile_offset = (span[:, None] * tile.shape[1] + span).ravel()
    moves = np.array([down * side + across for down, across in STEPS])[:, None]
    seen, first_cell = np.zeros(len(seeds) * side * side, bool), each * side * side
    costs = np.full((len(seeds), 4 * size), np.inf, np.float32)
    places = np.empty((size, len(seeds)), np.intp)
    places[0] = side * side // 2
    seen[first_cell + places[0]] = True
    members, seed_values = np.tile(seeds, (size, 1)), flat[seeds]
    for step in range(1, size):
        around = places[step - 1] + moves
        price = cost(flat[seeds + tile_offset[around]], seed_values)
        around += first_cell
        np.putmask(price, seen[around] | np.isnan(price), np.inf)
        seen[around] = True
        costs[:, 4 * step - 4 : 4 * step] = price.T
        best = costs[:, : 4 * step].argmin(axis=1)
        is_stuck = costs[each, best] == np.inf
        costs[each, best] = np.inf
        places[step] = np.where(is_stuck, places[0], places[best >> 2, each] + moves[best & 3, 0])
        members[step] = np.where(is_stuck, -1, seeds + tile_offset[places[step]])
    return members
