"""Settle a band's noise from what was given, what is known of the product, and the sample."""

from __future__ import annotations

import contextlib
import dataclasses
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..errors import EstimationError, NoiseWarning, NoSpeckleError, ParameterError
from ..feedback import Feedback, Quiet
from ..messages import Message, parameter
from ..noise.estimator import EstimationTask, NoiseEstimate, NoiseEstimator
from ..noise.floor import Floor
from ..noise.model import NoiseModel
from ..noise.reliability import RAISED
from ..noise.zones import Zones
from ..reading.band import Band
from ..reading.sample import Sample
from ..reading.scales import COMPLEX
from .scene_noise import GivenNoise, NoiseNeeds, SceneNoise

# Pixels per independent sample. Beyond this, a 7×7 window holds under 2.5 such samples.
_MAX_CORRELATION_AREA = 20.0
# A floor's own speckle lies on all the ground. Even on water alone, a tenth of the positive values
# exceed 1.6/√L floors. So a floor this many times as high needs 25 looks, and this many 500.
_DOUBTFUL_FLOOR, _IMPOSSIBLE_FLOOR = 3.0, 14.0
# Looks that are this many times off those measured are a slip, and not a choice of smoothing.
_SLIP = 8.0


@dataclass(frozen=True)
class _Finding:
    """The model in the raster's own units, where its looks come from, and its floor and zones."""

    model: NoiseModel
    origin: str
    is_uncertain: bool = False
    floor: Floor | None = None
    zones: Zones | None = None


@dataclass(frozen=True)
class NoiseEvidence:
    """All that bears on one band's noise. It measures once, however many filters ask."""

    band: Band
    sample: Sample
    feedback: Feedback
    speckled: bool | None
    given: GivenNoise
    _findings: dict[bool, _Finding] = field(default_factory=dict, init=False)

    def settle(self, needs: NoiseNeeds) -> SceneNoise:
        """The noise for a filter with these `needs`. docs/inputs.md says which value counts."""
        stated, floor = self._stated_looks, self._stated_floor
        if not needs.looks:
            floor = None if self.given.floor is None else floor
            return SceneNoise(floor=floor, record=self._floor_record(floor))
        if stated is not None and not needs.correlation:
            origin = "recorded before the pre-filter" if self.given.looks is None else "given"
            record = {"LOOKS": stated, "LOOKS_FROM": origin, **self._floor_record(floor)}
            return SceneNoise(NoiseModel(stated), floor, None, True, record=record)

        # A run that is given the looks and the floor of an earlier one must measure the same
        # correlation as it did, so it searches for a floor and zones in the same way.
        is_blind = stated is None or needs.floor_with_given_looks or self.given.floor is not None
        if is_blind not in self._findings:
            self._findings[is_blind] = self._find(is_blind)
        found = self._findings[is_blind]
        if self.given.floor is None:
            floor = found.floor or floor
        model = dataclasses.replace(found.model, noise_floor=self._in_own_units(floor))
        return SceneNoise(
            model.amplified(self.band.encoding.gain),
            floor,
            found.zones if stated is None else None,
            self.given.looks is not None,
            found.is_uncertain,
            {**model.record(), "LOOKS_FROM": found.origin},
        )

    def estimate(self, estimator: NoiseEstimator, is_blind: bool = True) -> NoiseEstimate:
        """Unless `is_blind`, neither a floor nor zones are looked for."""
        if self.speckled is False:
            raise NoSpeckleError(
                "There is no speckle to measure: the band is empty, constant or smooth.",
                "pick a radar band",
                "set {LOOKS} to filter it anyway",
            )
        # An earlier filter smoothed some ground more than other, which would pass for zones.
        is_blind = is_blind and self._is_raw
        given, floor = self.given, self._stated_floor
        seeks_floor = is_blind and given.floor is None and given.model is None
        if is_blind and given.looks is not None:
            # Only the correlation is wanted, and as a run with nothing given measures it.
            seeks_floor, floor = True, None
        task = EstimationTask(
            self.band.shape, self.band.encoding, floor, seeks_floor, is_blind, self._nominal
        )
        return estimator.estimate(self.sample, task, self.feedback)

    @property
    def _stated_looks(self) -> float | None:
        """The looks that were given, or put on record by a pre-filter."""
        if self.given.looks is None and self.given.model is None:
            return self.band.source.meta.original_looks
        return self.given.looks

    @cached_property
    def _stated_floor(self) -> Floor | None:
        level, name = self.given.floor, "NOISE_FLOOR"
        if level is None:
            level, name = self.given.model.noise_floor if self.given.model else 0.0, "NOISE_MODEL"
        floor = Floor.given(level, self.band.shape, self.band.encoding.gain)
        # A map is a product's own, and holds whatever the pixels are.
        if floor is not None and floor.values.shape == (1, 1) and self.speckled:
            self._check_floor(floor.typical, parameter(name))
        return floor

    def _check_floor(self, floor: float, setting: Message) -> None:
        positive = np.concatenate([part[part > 0][::7] for part in self.sample.values()])
        bright = float(np.percentile(positive, 90)) if positive.size else floor
        message = Message(
            "{setting} gives a noise floor of {floor:.3g}, far above the band's bright ground at "
            "{bright:.3g}.",
            "give the floor in the band's own linear intensity (0.003 for -25 dB)",
            "leave {setting} unset",
            setting=setting,
            floor=floor / self.band.encoding.gain,
            bright=bright / self.band.encoding.gain,
        )
        if floor > _IMPOSSIBLE_FLOOR * bright:
            raise ParameterError(message)
        if floor > _DOUBTFUL_FLOOR * bright:
            self.feedback.warn(NoiseWarning, message)

    @property
    def _is_raw(self) -> bool:
        return not self.band.source.meta.was_despeckled

    @property
    def _nominal(self) -> float | None:
        nominal = self.given.nominal_looks or self.band.source.meta.nominal_looks
        return nominal if self._is_raw else None

    def _in_own_units(self, floor: Floor | None) -> float:
        return floor.typical / self.band.encoding.gain if floor else 0.0

    def _floor_record(self, floor: Floor | None) -> dict[str, float | str]:
        return {"NOISE_FLOOR": self._in_own_units(floor)} if floor else {}

    def _find(self, is_blind: bool) -> _Finding:
        model, looks = self.given.model, self.given.looks
        found = self._estimated(is_blind) if model is None else self._from_model(model)
        if looks is not None:
            is_measured = found.origin == "estimated" and not found.is_uncertain and self._is_raw
            if is_measured and not 1 / _SLIP < looks / found.model.looks < _SLIP:
                text = "{LOOKS} is {given:g}, but the speckle has about {found:.2g} looks."
                values = {"given": looks, "found": found.model.looks}
                self.feedback.warn(NoiseWarning, text, "check {LOOKS}", **values)
            found = _Finding(found.model.with_looks(looks), "given", floor=found.floor)
        area = found.model.correlation_area
        if area > _MAX_CORRELATION_AREA and self._is_raw:
            self.feedback.warn(
                NoiseWarning,
                "The speckle is correlated over about {area:.0f} pixels, more than the filters "
                "can average out; the image was probably upsampled or filtered before. Filter "
                "before resampling, or multilook first.",
                area=area,
            )
        return found

    def _from_model(self, model: NoiseModel) -> _Finding:
        """A model says that the noise varies, but only the scene in hand can say where."""
        own = self._on_its_own_scene(model)
        if own is not None:
            return own
        zones = None
        if model.looks_max > model.looks_min and self.given.looks is None:
            with contextlib.suppress(EstimationError):
                zones = self.estimate(NoiseEstimator()).zones
        model = dataclasses.replace(model, looks_range=zones.looks_range if zones else None)
        return _Finding(model, "noise model", zones=zones)

    def _on_its_own_scene(self, model: NoiseModel) -> _Finding | None:
        """If this is the scene that `model` was measured on, all that was found there.

        That holds what a model does not: the floor's map, the zones and the estimator's doubt.
        """
        given, varies = self.given, model.noise_floor or model.looks_max > model.looks_min
        is_overruled = given.looks is not None or given.floor is not None
        if model.band is None or is_overruled or not (varies or model.band.is_uncertain):
            return None
        blind = dataclasses.replace(given, model=None)
        with contextlib.suppress(EstimationError):
            evidence = dataclasses.replace(self, given=blind, feedback=Quiet(self.feedback))
            found = evidence._estimated(is_blind=True)
            if found.model.has_figures_of(model):
                return dataclasses.replace(found, origin="noise model")
        return None

    def _estimated(self, is_blind: bool) -> _Finding:
        try:
            estimate = self.estimate(NoiseEstimator(), is_blind)
        except EstimationError as error:
            is_complex = self.band.encoding.scale == COMPLEX
            known = 1.0 if is_complex else self._nominal
            looks = self.given.looks or (None if isinstance(error, NoSpeckleError) else known)
            if looks is None:
                raise
            self.feedback.info(
                "The speckle's correlation cannot be measured here, so it is taken as white.",
                "set {NOISE_MODEL} to supply it",
            )
            return _Finding(NoiseModel(looks), "complex data" if is_complex else "nominal")
        reliability = estimate.reliability
        if reliability.causes and self.given.looks is None and self._is_raw:
            self.feedback.warn(NoiseWarning, estimate.warning("filter a larger part of the scene"))
        is_uncertain = bool(reliability.causes) and reliability.origin != RAISED
        return _Finding(
            estimate.model, reliability.origin, is_uncertain, estimate.floor, estimate.zones
        )
