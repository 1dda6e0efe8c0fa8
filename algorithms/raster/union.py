"""Rasters whose pixels lie on one lattice, read on the union of their extents."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from osgeo import gdal

from ...core.errors import InputError
from ...core.reading.geometry import Window, bounding
from ...core.reading.source import Source
from .reader import Raster

# GDAL's block cache may grow by this much. A judgement: more spares decoding, and costs memory.
_CACHE_BYTES = 24 << 20
# The union may have so many times the pixels of all its rasters. A judgement, which still allows
# a chain of 20 frames that touch only at their corners.
_SPARSEST = 20


class Union:
    """The smallest grid that holds all the rasters. It refuses one that is off the lattice."""

    def __init__(self, rasters: Sequence[Raster]) -> None:
        windows = [_window_on(raster, rasters[0]) for raster in rasters]
        whole = bounding(windows)
        if whole.size > _SPARSEST * sum(each.size for each in windows):
            far = rasters[int(np.argmax([abs(each.top) + abs(each.left) for each in windows]))]
            raise InputError(
                f"'{far.spec.name}' lies far from '{rasters[0].spec.name}', so the result would be "
                "nearly all empty. Pick dates of one place."
            )
        self.shape = whole.shape
        self.georeference = rasters[0].georeference.cropped(whole)
        self.windows = {raster: window.within(whole) for raster, window in zip(rasters, windows)}
        self._cache_limit = gdal.GetCacheUsed() + _CACHE_BYTES

    @property
    def isolated(self) -> list[Raster]:
        """Those of several rasters that overlap no other."""
        # A download's many files have few distinct extents.
        counts = Counter(self.windows.values())
        lone = {
            own
            for own, count in counts.items()
            if count == 1 and not any(own.overlap(each).size for each in counts if each != own)
        }
        return [raster for raster, own in self.windows.items() if own in lone and len(counts) > 1]

    def placed(self, raster: Raster, source: Source) -> Source:
        """A band of `raster` on this grid, with no-data beyond its own extent."""
        return _PlacedSource(source, raster, self)

    def bound_cache(self, raster: Raster) -> None:
        """A raster keeps a row of tiles in GDAL's cache, which is too much for many dates."""
        if gdal.GetCacheUsed() > self._cache_limit:
            # The blocks of an interleaved stack hold the dates that are read next.
            raster.drop_cached_blocks(unless_interleaved=len(self.windows) == 1)


def _window_on(raster: Raster, main: Raster) -> Window:
    """Where `raster` lies among the pixels of `main`."""
    own, place = raster.georeference, main.georeference
    is_mapped = bool(place.transform and own.transform)
    window = place.window_of(own, raster.shape)
    reason = place.cropped(window).difference(own, raster.shape, raster.shape)
    if not is_mapped and raster.shape != main.shape:
        sizes = [f"{each.shape[1]}×{each.shape[0]}" for each in (raster, main)]
        reason = f"it has {sizes[0]} pixels, not {sizes[1]}, and no geotransform places both"
    if reason:
        raise InputError(
            f"The layer '{raster.spec.name}' is not on the same grid as '{main.spec.name}': "
            f"{reason}. Align it first, with nearest-neighbour resampling."
        )
    return window


class _PlacedSource(Source):
    def __init__(self, source: Source, raster: Raster, union: Union) -> None:
        self.shape, self.meta = union.shape, source.meta
        # In columns one tile wide, a tiled stack keeps only that tile's blocks in the cache.
        self.panel = 1 if source.panel else None
        self._source, self._raster, self._union = source, raster, union

    def read_many(self, windows: Sequence[Window]) -> list[np.ndarray]:
        parts = [self._padded(window) for window in windows]
        self._union.bound_cache(self._raster)
        return parts

    def keeping_zeros(self) -> Source:
        placed = _PlacedSource(self._source.keeping_zeros(), self._raster, self._union)
        placed.meta = self.meta
        return placed

    def _padded(self, window: Window) -> np.ndarray:
        own = self._union.windows[self._raster]
        inside = window.overlap(own)
        if inside == window:
            return self._source.read(window.within(own))
        stored = np.full(window.shape, np.nan, "c8" if self.meta.is_complex else "f4")
        if inside.size:
            stored[inside.within(window).slices] = self._source.read(inside.within(own))
        return stored
