"""A product's polarisations: each is surveyed, and then streamed tile by tile."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np

from ..engine.kernel import Filter
from ..engine.plan import Plan, plan_filter
from ..errors import InputWarning, NoiseWarning
from ..feedback import Feedback, Step
from ..options import InputOptions
from ..reading.acquisition import Acquisition, iso_date
from ..reading.band import Band
from ..reading.geometry import Shape
from ..reading.scales import INTENSITY
from ..reading.source import Source
from ..survey.opening import survey_band
from ..survey.scene_noise import GivenNoise
from .annotation import Annotation, read_annotation
from .backscatter import Backscatter, BorderNoise, CalibratedPower
from .geocoding import Tiles
from .options import BackscatterOptions
from .product import Channel, SafeProduct
from .tables import Table, ThermalNoise, calibration_table, is_old_format, read_noise
from .target import Target
from .terrain_layers import TerrainLayers
from .xml_tree import Element, damaged

# Neighbouring slices start 25 s apart, so this tells them apart with room to spare.
_SAME_START_SECONDS = 5


@dataclass(frozen=True)
class Radiometry:
    """One polarisation's calibration and noise, as far as the settings need them."""

    gains: Table
    # None if it is unknown or already removed.
    noise: ThermalNoise | None
    has_border_noise: bool


def read_radiometry(
    channel: Channel, annotation: Annotation, options: BackscatterOptions, feedback: Feedback
) -> Radiometry:
    def table(part: str, *remedies: str) -> Element:
        root = channel.xml(part, *remedies)
        if abs(root.seconds("adsHeader/startTime", annotation.start)) > _SAME_START_SECONDS:
            raise damaged(root.file, "it belongs to another product")
        return root

    calibration = table("calibration table")
    gains = calibration_table(calibration, options.table)
    is_wanted = options.remove_noise and not annotation.is_denoised
    if annotation.is_denoised:
        feedback.info("The product says that its thermal noise is already removed.")
    if not is_wanted and not channel.has("noise table"):
        return Radiometry(gains, None, False)
    root = table("noise table", "switch {REMOVE_NOISE} off")
    is_old, noise = is_old_format(root), None
    if is_wanted or is_old:
        noise = read_noise(root, calibration, annotation)
    if is_wanted and noise is None:
        feedback.warn(
            NoiseWarning,
            "The product's noise table is empty or in unknown units, so the thermal noise stays "
            "in. Calm water will look brighter than it is.",
        )
    if is_old:
        feedback.info("The product is from before March 2018, so its border noise is masked.")
    return Radiometry(gains, noise, is_old)


class Images(Protocol):
    """Reads the product's pixels."""

    def open(self, channel: Channel, shape: Shape) -> Source:
        """The counts, which must have that shape."""

    def release(self) -> None:
        """Drop the pixels that are held in memory."""


@dataclass(frozen=True)
class Recipe:
    """What is done to each polarisation."""

    options: BackscatterOptions
    method: Filter | None
    looks: float | None
    scale: str


class Scene:
    """Making one reads and checks every file, so that a fault is found before the work starts."""

    def __init__(
        self,
        product: SafeProduct,
        channels: Sequence[Channel],
        recipe: Recipe,
        images: Images,
        feedback: Feedback,
    ) -> None:
        self._product, self._recipe, self._images = product, recipe, images
        self._feedback, self.channels = feedback, channels
        # The polarisations share one geometry.
        self.annotation = annotation = read_annotation(channels[0])
        self._radiometry = {
            each: read_radiometry(each, annotation, recipe.options, self._about(each))
            for each in channels
        }
        self._counts = {each: images.open(each, annotation.shape) for each in channels}

    @property
    def name(self) -> str:
        """Such as "S1B 2021-12-23 05:11 VV+VH"."""
        polarisations = "+".join(each.polarisation for each in self.channels)
        return f"{self.title} {polarisations}"

    @property
    def title(self) -> str:
        return f"{self.annotation.mission} {self.annotation.start:%Y-%m-%d %H:%M}"

    @property
    def acquisition(self) -> Acquisition:
        """What all its results share: the date and the orbit."""
        return Acquisition(
            iso_date(self.annotation.start),
            orbit_direction=self.annotation.direction.lower(),
            relative_orbit=self._product.relative_orbit,
        )

    @property
    def metadata(self) -> dict[str, str]:
        return {
            "PRODUCT": self._product.package.name,
            "MISSION_ID": self.annotation.mission,
            "MODE": self.annotation.mode,
            "ORBIT_DIRECTION": self.annotation.direction.upper(),
            "ACQUISITION_START_TIME": self.annotation.start.isoformat(),
        }

    def survey(self, channel: Channel, flattening: TerrainLayers | None = None) -> Backscatter:
        recipe, radiometry, feedback = self._recipe, self._radiometry[channel], self._about(channel)
        noise = radiometry.noise if recipe.options.remove_noise else None
        border = self._border_noise(channel) if radiometry.has_border_noise else None
        calibrated = partial(CalibratedPower, self._counts[channel], radiometry.gains, border)
        plan, margin = None, 0
        if recipe.method is not None:
            # The survey sees neither the ramps, which hold no speckle, nor the illuminated area,
            # which does not change the looks and would be needed all over the scene.
            with feedback.naming_errors():
                plan = self._plan(recipe.method, calibrated(), feedback)
            self._images.release()
            margin = plan.kernel.halo + plan.kernel.grid if plan.kernel else 0
        power = calibrated(noise if plan else None, flattening.area(margin) if flattening else None)
        if plan is not None:
            plan = dataclasses.replace(plan, bands=[Band(power, plan.bands[0].encoding)])
        band = Backscatter(power, noise, plan, recipe.scale)
        own = Acquisition(polarisation=channel.polarisation, calibration=recipe.options.calibration)
        band.record.update(own.completed_by(self.acquisition).record)
        return band

    def passes(
        self,
        bands: Sequence[Backscatter],
        target: Target,
        threads: int | None,
        steps: Sequence[Feedback],
    ) -> Iterator[Tiles]:
        """The tiles of each band in turn, which reports its progress to one of `steps`."""
        for channel, band, step in zip(self.channels, bands, steps):
            step.progress(0)
            yield self._watched(target.backscatter(band, threads, step), channel)
            band.release()

    def _plan(self, method: Filter, power: Source, feedback: Feedback) -> Plan:
        floor = None if self.annotation.is_denoised else 0
        given = GivenNoise(self._recipe.looks, None, floor, self.annotation.nominal_looks)
        survey = survey_band(power, InputOptions(INTENSITY, zeros="data"), feedback, given=given)
        return plan_filter(method, survey, INTENSITY)

    def _watched(self, stream: Tiles, channel: Channel) -> Tiles:
        is_empty = True
        for window, planes in stream:
            is_empty = is_empty and bool(np.isnan(planes[0]).all())
            yield window, planes
        self._images.release()
        if is_empty:
            self._about(channel).warn(
                InputWarning,
                "The result is empty: the product's image holds no data there.",
                "move {EXTENT}",
                "check that the download is whole",
            )

    def _border_noise(self, channel: Channel) -> BorderNoise:
        """The co-polar image shows the border best, and gives every band the same one."""
        guide, annotation = self._product.channels[0], self.annotation
        parts = "noise table", "calibration table"
        if guide in self._radiometry or not all(map(guide.has, parts)):
            guide = guide if guide in self._radiometry else channel
            noise = self._radiometry[guide].noise
        else:
            noise = read_noise(guide.xml(parts[0]), guide.xml(parts[1]), annotation)
        return BorderNoise(self._images.open(guide, annotation.shape), noise, guide.is_copolar)

    def _about(self, channel: Channel) -> Feedback:
        return Step(self._feedback, prefix=f"{channel.polarisation}: ")
