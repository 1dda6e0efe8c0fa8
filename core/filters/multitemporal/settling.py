"""Settle each date's noise: between it and its neighbours where they can tell, else by itself.

A date's noise depends only on the dates within `Multitemporal.noise_reach` passes of it.
"""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from ...digest import Held, Note, name_prefix
from ...errors import EstimationError, InputWarning, NoiseWarning, NoSpeckleError
from ...feedback import Feedback, Step
from ...messages import Message, Particular
from ...noise.floor import BandWithFloor
from ...noise.model import NoiseModel
from ...noise.speckle import intensity_correlation
from ...reading.band import Band
from ...reading.sample import picked_evenly
from ...survey.scene_noise import WHOLE_NOISE, SceneNoise
from ...threads import map_in_order
from .batch import Date
from .between_dates import STEPS, NearPairs
from .floors import image_floor
from .pairs import Overlap, Pair
from .series import Image

Record = dict[str, "float | str"]
# Windows on which a pair of dates is measured. Each date is judged by up to 31 pairs.
_PAIR_WINDOWS = 6
# Looks that are this many times off those measured are a slip, and not a choice of smoothing.
_SLIP = 8.0


@dataclass(frozen=True)
class SettledDate:
    date: Date
    # For the output's metadata, in the raster's own units.
    record: Record
    notes: Sequence[Note]


def settle_dates(
    images: Sequence[Image], wanted: Collection[int], reach: int, threads: int | None, log: Feedback
) -> dict[int, SettledDate]:
    """The noise at the `wanted` places of a series. Images that have no data are left out."""
    settler = _Settler(images, reach)
    keys = settler.pairs_to_compare()
    for key, (pair, is_copy) in zip(keys, map_in_order(settler.compare, keys, threads, log)):
        if pair is not None:
            settler.pairs[key] = pair
        if is_copy:
            settler.originals.setdefault(key[1], key[0])
    places = [place for place in sorted(wanted) if images[place].with_data]
    return dict(zip(places, map_in_order(settler.settle, places, threads, log)))


class _Settler:
    def __init__(self, images: Sequence[Image], reach: int) -> None:
        self._images = images
        self._reach = reach
        self._floors = [image_floor(image) for image in images]
        self.pairs: dict[tuple[int, int], Pair] = {}
        # For each date that repeats the speckle of an earlier one, the earliest such.
        self.originals: dict[int, int] = {}

    def pairs_to_compare(self) -> list[tuple[int, int]]:
        """Copies of a dated image were joined already. An undated one's may lie anywhere."""
        keys = []
        for second, image in enumerate(self._images):
            farthest = min(max(STEPS), self._reach) if image.acquisition.date else self._reach
            keys += [(first, second) for first in range(max(second - farthest, 0), second)]
        return keys

    def compare(self, key: tuple[int, int]) -> tuple[Pair | None, bool]:
        """The pair's speckle, and whether the second date is a copy of the first."""
        first, second = key
        is_measured = second - first in STEPS
        common = sorted(self._images[first].windows & self._images[second].windows)
        wanted = _PAIR_WINDOWS if is_measured else 1
        if len(common) >= wanted + 2:
            # The ends of the list are the corners of the scene, which are often partly empty.
            common = common[1:-1]
        windows = picked_evenly(common, wanted)
        with np.errstate(all="ignore"):
            overlap = Overlap.read(self._with_floor(first), self._with_floor(second), windows)
            return overlap.measured() if is_measured else None, overlap.is_copy

    def settle(self, place: int) -> SettledDate:
        image = self._images[place]
        log = Held()
        main = image.main
        floor = self._floors[place]
        near = NearPairs.of(place, self.pairs, self._reach)
        with Step(log, prefix=name_prefix(image.name)).naming_errors():
            # Ground that had to be lifted is no plain speckle, which a ratio takes it for.
            between = None if floor and floor.lift else near.noise()
            shown, origin = (between, "between dates") if between else self._alone(place, log)
            noise, origin = self._in_effect(place, shown, origin, log)
        correlation = 0.0 if between else near.correlation(shown)

        gain = main.band.encoding.gain
        noise = dataclasses.replace(noise, noise_floor=floor.typical if floor else 0.0)
        record: Record = {**noise.amplified(1 / gain).record(), "LOOKS_FROM": origin}
        if origin == "between dates":
            record["LOOKS_BETWEEN_DATES"] = noise.looks
        record["CORRELATION_BETWEEN_DATES"] = correlation
        notes = list(log.notes)
        if correlation:
            notes.append(Note(_coherence_note(correlation)))
        copy_of = self.originals.get(place)
        if copy_of is not None:
            record["SAME_SPECKLE_AS"] = self._images[copy_of].name
            notes.append(Note(_copy_warning(self._images[copy_of], image), InputWarning))

        of_intensity = correlation and intensity_correlation(np.array(correlation), shown.looks, 0)
        level = main.summary.level + (floor.typical + floor.lift if floor else 0)
        date = Date(place, noise, shown, floor, level, gain, float(of_intensity), copy_of)
        return SettledDate(date, record, notes)

    def _with_floor(self, place: int) -> Band:
        band, floor = self._images[place].band, self._floors[place]
        return BandWithFloor(band.source, band.encoding, floor) if floor else band

    def _alone(self, place: int, log: Feedback) -> tuple[NoiseModel, str]:
        """The date's noise as one image shows it. If it is too small, that of the nearest date."""
        try:
            noise = self._single_image_noise(place, log)
            return noise.model.with_looks(noise.looks), str(noise.record["LOOKS_FROM"])
        except NoSpeckleError:
            raise
        except EstimationError:
            last = min(place + self._reach, len(self._images) - 1)
            near = range(max(place - self._reach, 0), last + 1)
            for other in sorted(near, key=lambda each: abs(each - place))[1:]:
                with contextlib.suppress(EstimationError):
                    model = self._single_image_noise(other, Held()).model
                    return NoiseModel(model.looks, model.autocorrelation), "a neighbouring band"
            raise

    def _single_image_noise(self, place: int, log: Feedback) -> SceneNoise:
        return self._images[place].main.survey(log).noise(WHOLE_NOISE)

    def _in_effect(
        self, place: int, shown: NoiseModel, origin: str, log: Feedback
    ) -> tuple[NoiseModel, str]:
        """What the user gave, or a pre-filter put on record, overrules what the dates show."""
        main = self._images[place].main
        given = main.given
        recorded = main.meta.original_looks
        if given.model is not None:
            model = given.model.amplified(main.band.encoding.gain)
            origin = "given" if given.looks else "noise model"
            return model.with_looks(given.looks or model.looks), origin
        if given.looks is None and recorded is not None:
            return shown.with_looks(recorded), "recorded before the pre-filter"
        if given.looks is None:
            return shown, origin
        if not 1 / _SLIP < given.looks / shown.looks < _SLIP and not main.meta.was_despeckled:
            text = "{LOOKS} is {given:g}, but the speckle has about {found:.2g} looks."
            log.warn(NoiseWarning, text, "check {LOOKS}", given=given.looks, found=shown.looks)
        return shown.with_looks(given.looks), "given"


def _coherence_note(correlation: float) -> Message:
    return Message(
        "Its speckle is correlated with that of the near dates ({correlation:.2f}), as on coherent "
        "ground. Where it is, the series counts for fewer dates.",
        correlation=correlation,
    )


def _copy_warning(original: Image, copy: Image) -> Message:
    return Message(
        "{original} and {copy} have the same speckle, as a product that is given twice or "
        "overlapping slices of one pass do. Where they overlap, they count as one date.",
        original=Particular(original.name),
        copy=Particular(copy.name),
    )
