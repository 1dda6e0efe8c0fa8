"""Classify a scene a tile at a time, and add up the areas."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from ..engine.pool import map_tiles
from ..errors import InputWarning
from ..feedback import Feedback, Step
from ..messages import Message
from ..reading.geometry import Window
from . import checks
from .backscatter import Backscatter
from .dark_land import doubt_of_water
from .options import KIND_NAMES
from .regridding import Reader
from .terrain import STEEPEST_DEGREES, PixelSizes, hidden_ground, lowest_surface, read_terrain
from .threshold import LEVELS, Threshold, find_threshold

# With a dry date, WATER is the flood.
LAND, WATER, PERMANENT_WATER, UNSEEN, NO_DATA = 0, 1, 2, 3, 255
# Counted apart for the log, and written as LAND and UNSEEN: dark ground that is too steep, and
# water where the dry date has no data.
_STEEP, _UNDATED_WATER = 4, 5
_WRITTEN = np.array([LAND, WATER, PERMANENT_WATER, UNSEEN, LAND, UNSEEN, NO_DATA], np.uint8)
_BLANK = len(_WRITTEN) - 1
# The sample is a hundredth of the progress bar.
_PROGRESS_PARTS = 100
# The dry date is despeckled only where there is water, and on this many tiles to check its level.
_CHECKED_TILES = 4


@dataclass
class WaterMapper:
    """Call `settle_threshold`, then go through `tiles`, then `report`."""

    backscatter: Backscatter
    threads: int | None
    feedback: Feedback
    # None if the scene is not placed on the Earth. Heights need it.
    sizes: PixelSizes | None = None
    # In metres, and the codes of shadow and layover, both on the scene's grid.
    heights: Reader | None = None
    mask: Reader | None = None
    dry_date: Backscatter | None = None

    _given: float | None = None
    # The threshold on the flood's date and on the dry date.
    _levels: list[float] = field(default_factory=list)
    _lowest_surface: float = 0.0
    _doubt_of_water: Message | None = None
    # The despeckled tiles of the sample, so that a small scene is not filtered twice.
    _sampled: dict[Window, np.ndarray] = field(default_factory=dict)
    # By class: square kilometres, or pixels without `sizes`.
    _totals: np.ndarray = field(default_factory=lambda: np.zeros(len(_WRITTEN)))
    _seen: checks.Evidence = field(default_factory=checks.Evidence)

    def settle_threshold(self, given: float | None) -> Threshold:
        """Find the threshold, or take the `given` one, and log it."""
        band, self._given = self.backscatter.band, given
        needs_sample = given is None or self.heights
        sample = self._sample(self.backscatter, self._sampled) if needs_sample else {}
        if self.heights:
            level = LEVELS[band.kind].usual if given is None else given
            pixels = [
                (self.heights(at)[~np.isnan(part)], part[~np.isnan(part)])
                for at, part in sample.items()
            ]
            heights, values = map(np.concatenate, zip(*pixels))
            self._lowest_surface = lowest_surface(heights, values >= level)
        if given is None:
            possible = {
                at: np.where(self._ruled_out(at), np.nan, part) for at, part in sample.items()
            }
            threshold = find_threshold(list(possible.values()), band.kind)
            valid = sum(np.count_nonzero(~np.isnan(part)) for part in sample.values())
            self._doubt_of_water = doubt_of_water(self.backscatter, possible, valid, threshold)
        else:
            threshold = Threshold(given, "it was given")
        self.feedback.info(
            f"Water is darker than {threshold.level:g} dB in the {band.title} band: "
            f"{threshold.reason}."
        )
        self._levels = [threshold.level, self._dry_level(threshold.level)]
        return threshold

    def despeckled(self, window: Window) -> np.ndarray:
        """A tile of the backscatter, in dB."""
        values = self._sampled.pop(window, None)
        return self.backscatter.read(window) if values is None else values

    def tiles(
        self, windows: list[Window], feedback: Feedback, saved: Reader | None = None
    ) -> Iterator[tuple[Window, list[np.ndarray]]]:
        """The classes in each window. `saved` reads the backscatter, if that was written first."""
        checked = set(windows[:: -(-len(windows) // _CHECKED_TILES)])
        classify = partial(self._classify, saved or self.despeckled, checked)
        for window, (classes, totals, seen) in map_tiles(classify, windows, self.threads, feedback):
            self._totals += totals
            self._seen.add(seen)
            yield window, [classes]

    @property
    def water_km2(self) -> float | None:
        water = self._totals[[WATER, PERMANENT_WATER, _UNDATED_WATER]].sum()
        return float(water) if self.sizes else None

    @property
    def flood_km2(self) -> float | None:
        return float(self._totals[WATER]) if self.sizes and self.dry_date else None

    def report(self) -> None:
        say, amount = self.feedback.info, self._amount
        say(f"Water covers {amount(WATER, PERMANENT_WATER, _UNDATED_WATER)}.")
        if self.dry_date:
            say(f"The flood covers {amount(WATER)}.")
        if self.heights:
            say(f"Dark slopes over {STEEPEST_DEGREES:g}° are left as land: {amount(_STEEP)}.")
        if self.mask:
            say(f"Radar shadow and layover hide {amount(UNSEEN)}.")
        if not (self.heights or self.mask):
            say("In hills, radar shadow passes for water.", "give a {DEM} to remove it")
        if not self.sizes:
            say("The pixels' size on the ground is unknown, so there are no areas in km².")
        for doubt in self._doubts():
            self.feedback.warn(InputWarning, doubt)

    def _doubts(self) -> Iterator[Message]:
        seen, kind = self._seen, self.backscatter.band.kind
        yield from checks.doubts_of_date(seen, self.backscatter, seen.without_echo, self._levels[0])
        if self._doubt_of_water is not None:
            yield self._doubt_of_water
        if self._given is not None:
            yield from checks.doubts_of_threshold(seen, kind, self._given)
        if self.heights:
            yield from checks.doubts_of_dem(seen)
        if self.mask:
            yield from checks.doubts_of_mask(seen)
        if dry := self.dry_date:
            yield from checks.doubts_of_date(seen, dry, seen.dry_without_echo, self._levels[1])
            if dry.band.kind == kind:
                yield from checks.doubts_of_dry_level(seen)
        if self._totals[_UNDATED_WATER]:
            yield Message(
                "{BEFORE} has no data under {amount} that is water now. It may be flood or "
                "permanent water, and is marked as “cannot be seen”.",
                "pick a dry date that covers the whole scene",
                amount=self._amount(_UNDATED_WATER),
            )

    def _amount(self, *classes: int) -> str:
        own = self._totals[list(classes)].sum()
        share = f"{own / (self._totals[:_BLANK].sum() or 1):.1%} of the scene"
        return f"{own:.{0 if own >= 100 else 2}f} km² ({share})" if self.sizes else share

    def _dry_level(self, level: float) -> float:
        """The same threshold on both dates, or a mere change of it would show as a flood."""
        if self.dry_date is None or self.dry_date.band.kind == self.backscatter.band.kind:
            return level
        band = self.dry_date.band
        level = find_threshold(list(self._sample(self.dry_date, {}).values()), band.kind).level
        self.feedback.warn(
            InputWarning,
            "The band of {BEFORE} is {kind} ({reason}), so it gets its own threshold of "
            "{level:g} dB. Permanent water that it misses will show as flood.",
            "pick a dry date with the same polarisation and calibration",
            kind=KIND_NAMES[band.kind],
            reason=band.reason,
            level=level,
        )
        return level

    def _sample(
        self, band: Backscatter, kept: dict[Window, np.ndarray]
    ) -> dict[Window, np.ndarray]:
        """The survey's windows, despeckled. A small scene is one window, whose tiles are `kept`."""
        sample = {window: np.empty(window.shape, np.float32) for window in band.survey.sample}
        parts = {tile: window for window in sample for tile in band.plan.tiles(area=window)}
        step = Step(self.feedback, 0, _PROGRESS_PARTS)
        for tile, values in map_tiles(band.read, list(parts), self.threads, step):
            sample[parts[tile]][tile.within(parts[tile]).slices] = kept[tile] = values
        return sample

    def _ruled_out(self, window: Window) -> np.ndarray:
        """Where the ground is too steep for water, or cannot be seen."""
        ruled_out = hidden_ground(self.mask(window)) if self.mask else np.zeros(window.shape, bool)
        if self.heights and self.sizes:
            ruled_out |= read_terrain(self.heights, self.sizes, self._lowest_surface, window)[1]
        return ruled_out

    def _classify(
        self, read: Reader, checked: set[Window], window: Window
    ) -> tuple[np.ndarray, np.ndarray, checks.Evidence]:
        values = read(window)
        with np.errstate(invalid="ignore"):
            is_dark, is_land = values < self._levels[0], values >= self._levels[0]
            is_valid = is_dark | is_land
            classes = np.where(is_dark, np.uint8(WATER), np.uint8(LAND))
            seen = checks.Evidence(is_valid.sum(), is_dark.sum(), is_land.sum())
            seen.without_echo = checks.lacks_echo(self.backscatter, window, values).sum()
            if self.heights and self.sizes and seen.valid:
                heights, is_steep = read_terrain(
                    self.heights, self.sizes, self._lowest_surface, window
                )
                classes[is_dark & is_steep] = _STEEP
                seen.count_heights(heights, is_land)
            if self.mask:
                codes = self.mask(window)
                classes[hidden_ground(codes)] = UNSEEN
                seen.count_codes(codes, is_valid, is_land)
            is_water = classes == WATER
            if (dry := self.dry_date) and (is_water.any() or window in checked):
                before = dry.onto_map(dry.read)(window)
                seen.dry_without_echo = checks.lacks_echo(dry, window, before)[is_water].sum()
                classes[is_water & (before < self._levels[1])] = PERMANENT_WATER
                classes[is_water & np.isnan(before)] = _UNDATED_WATER
                seen.count_changes((before - values)[is_land])
        classes[~is_valid] = _BLANK
        return _WRITTEN[classes], self._areas(classes, window), seen

    def _areas(self, classes: np.ndarray, window: Window) -> np.ndarray:
        counts = np.array([np.bincount(row, minlength=len(_WRITTEN)) for row in classes]).T
        if self.sizes is None:
            return np.asarray(counts.sum(axis=1))
        # In a CRS of degrees or in Mercator's, the area of a pixel changes from row to row.
        middle, ends = (window.left + window.right) / 2, (window.top + 0.5, window.bottom - 0.5)
        first, last = (self.sizes(row, middle).area for row in ends)
        return np.asarray((counts * np.linspace(first, last, len(classes))).sum(axis=1) / 1e6)
