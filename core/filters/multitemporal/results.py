"""The outputs of a series, formed from its filtered passes: bands, passes and means."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...engine.kernel import Kernel
from ...engine.plan import Plan, resolve_scale, scale_record
from ...engine.ratio import plan_ratio
from ...reading.band import Band
from ...reading.geometry import Window
from ...reading.scales import from_intensity
from ...reading.source import Source
from .filtering import plain_band
from .planning import SeriesPlan, SurveyedDownload
from .series import Image
from .settling import Record


@dataclass(frozen=True)
class SeriesResults:
    """Each plan that it makes has one output, and a record for that output's band."""

    surveyed: SurveyedDownload
    series: Mapping[str, SeriesPlan]
    # As intensity. An image that has no data is missing.
    filtered: Mapping[Image, Source]
    output_scale: str

    def band_plans(self) -> list[Plan]:
        """For each band that is written, in the order given. A slice keeps its own footprint."""
        stack, written = self.surveyed.stack, self.surveyed.written
        plans = {
            place: Plan([stack[place].band], None, [None], {"FILTER": "none"}) for place in written
        }
        for image in self._records:
            for each in image.slices:
                plans[each.place] = self._slice_plan(image, each.surveyed.band)

        # The survey numbers the bands that were read, and a record those that are written.
        read = list(stack)
        numbers = {place: number for number, place in enumerate(written)}
        for place in written:
            ratio = stack[place].ratio
            if ratio is not None:
                top, bottom = read[ratio.top], read[ratio.bottom]
                ratio = dataclasses.replace(ratio, top=numbers[top], bottom=numbers[bottom])
                operands = plans[top], plans[bottom]
                plans[place] = plan_ratio(stack[place].band, ratio, operands, self.output_scale)
        return list(plans.values())

    def image_plan(self, image: Image) -> Plan:
        """For all the slices of one pass and polarisation."""
        band = plain_band(self.filtered[image]) if image in self.filtered else image.main.band
        scale = resolve_scale(self.output_scale, image.main.band)
        return Plan([band], None, [scale], self._record(image, image.main.band))

    def mean_plan(self, title: str) -> Plan:
        """For the mean intensity of a series' written dates, each where it has data."""
        images = self.series[title].filtered or list(self.series[title].records)[:1]
        plans = [self.image_plan(image) for image in images]
        scale = plans[0].output_scales[0]
        record: Record = {key: plans[0].record[key] for key in ("FILTER", "INPUT_SCALE", "SCALE")}
        record["MEAN_OF"] = len(self.series[title].filtered)
        return _Mean([plan.bands[0] for plan in plans], None, [scale], record)

    @cached_property
    def _records(self) -> dict[Image, Record]:
        return {image: r for each in self.series.values() for image, r in each.records.items()}

    def _record(self, image: Image, read: Band) -> Record:
        return {
            **self._records[image],
            **scale_record(read, resolve_scale(self.output_scale, read)),
        }

    def _slice_plan(self, image: Image, band: Band) -> Plan:
        scale = resolve_scale(self.output_scale, band)
        record = self._record(image, band)
        if image not in self.filtered:
            return Plan([band], None, [scale], record)
        # A plan gives its output the no-data of its first band.
        result = plain_band(self.filtered[image], band.encoding.gain)
        return Plan([band, result], Kernel(_second, 0, keeps_negatives=True), [scale], record)


def _second(_: np.ndarray, tile: np.ndarray) -> np.ndarray:
    return tile


class _Mean(Plan):
    def compute(self, window: Window) -> list[np.ndarray]:
        total = np.zeros(window.shape)
        count = np.zeros(window.shape)
        for band in self.bands:
            intensity = band.read(window)
            is_valid = ~np.isnan(intensity)
            np.add(total, intensity, out=total, where=is_valid)
            count += is_valid
        with np.errstate(all="ignore"):
            return [from_intensity((total / count).astype(np.float32), str(self.output_scales[0]))]
