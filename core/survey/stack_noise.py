"""The noise of one band of a stack. A band with too few pixels borrows a neighbour's."""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Sequence

from ..digest import Held
from ..errors import EstimationError, NoSpeckleError
from ..messages import Message, Particular
from .band_survey import Survey
from .roles import Role
from .scene_noise import NoiseNeeds, SceneNoise
from .stack_band import StackBand

# Neighbours that are asked. Each costs an estimate, and if these fail, so will the rest.
_MOST_ASKED = 3


def band_noise(
    survey: Survey, needs: NoiseNeeds, band: StackBand, stack: Sequence[StackBand]
) -> SceneNoise:
    """The noise of `band`, whose `survey` is at hand, or else that of a neighbour in its stack."""
    try:
        return survey.noise(needs)
    except NoSpeckleError:
        raise
    except EstimationError:
        for lender in _neighbours(band, stack)[:_MOST_ASKED]:
            with contextlib.suppress(EstimationError):
                noise = lender.survey(Held()).noise(needs)
                text = "It has too few pixels to measure its noise, so it takes that of {lender}."
                survey.feedback.info(Message(text, lender=Particular(lender.name)))
                return _borrowed(noise, lender, band)
        raise


def _neighbours(band: StackBand, stack: Sequence[StackBand]) -> list[StackBand]:
    """Bands with speckle: first those of its polarisation, and of these the nearest in time."""
    in_time = sorted(stack, key=lambda each: (each.acquisition.date, each.place))
    ranks = {each.place: rank for rank, each in enumerate(in_time)}
    others = [
        each
        for each in in_time
        if each.role is Role.BACKSCATTER and each.speckled and each.place != band.place
    ]

    def distance(other: StackBand) -> tuple[bool, int]:
        return not _is_same_channel(other, band), abs(ranks[other.place] - ranks[band.place])

    return sorted(others, key=distance)


def _is_same_channel(first: StackBand, second: StackBand) -> bool:
    return first.acquisition.polarisation == second.acquisition.polarisation


def _borrowed(noise: SceneNoise, lender: StackBand, band: StackBand) -> SceneNoise:
    """The lender's `noise` in the units of the band's tiles.

    Another polarisation has the same speckle, but not the same floor. Zones are tied to the
    lender's own pixels, and are left behind.
    """
    gain = band.band.encoding.gain
    model = noise.model.amplified(1 / lender.band.encoding.gain).with_looks(noise.looks)
    floor = noise.floor
    if floor is not None:
        floor = dataclasses.replace(floor, gain=floor.gain * gain / lender.band.encoding.gain)
    if not _is_same_channel(lender, band) and band.given.floor is None:
        model = dataclasses.replace(model, additive_variance=0.0, noise_floor=0.0)
        floor = None
    record: dict[str, float | str] = {**model.record(), "LOOKS_FROM": "a neighbouring band"}
    return dataclasses.replace(
        noise, speckle=model.amplified(gain), floor=floor, zones=None, record=record
    )
