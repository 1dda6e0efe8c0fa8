"""Assess a result band by band: pair its bands with the input's, and measure each pair."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

from ..digest import Held, Note, say_once
from ..errors import InputError, InputWarning
from ..feedback import Feedback, Step
from ..messages import Message, parameter
from ..options import InputOptions
from ..reading.band import Band
from ..reading.source import BandMetadata, Source
from ..survey.band_survey import Area, Survey
from ..survey.opening import band_beside
from ..survey.pairing import Partner, pair_bands
from ..survey.stack_band import StackBand
from ..survey.stacks import StackSurveyor, reported
from .quality import Assessment, Quality


@dataclass(frozen=True)
class NamedBands:
    """The bands of a result or a reference, and what messages call them."""

    sources: Sequence[Source]
    names: Sequence[str]

    @property
    def metas(self) -> list[BandMetadata]:
        return [source.meta for source in self.sources]


@dataclass(frozen=True)
class Pair:
    """A band of the input, and those of the result and the reference that go with it."""

    original: StackBand
    filtered: Source
    filtered_name: str
    reference: Source | None
    # How they were paired.
    notes: Sequence[Note]


@dataclass(frozen=True)
class AssessedPair:
    pair: Pair
    survey: Survey
    # At the gain of the `survey`.
    filtered: Band
    quality: Quality


def find_pairs(
    surveyor: StackSurveyor,
    chosen: int | None,
    filtered: NamedBands,
    reference: NamedBands | None,
    wants_all: bool,
) -> list[Pair]:
    """The pair of the `chosen` band; or else the first of backscatter, or all. Never none."""
    metas = surveyor.metas
    wanted = (surveyor.candidates or [0]) if chosen is None else [chosen]
    partners = pair_bands(metas, wanted, filtered.metas, is_result=True)
    if not partners and len(wanted) == len(filtered.sources) == 1:
        # Another tool may have named its result after the day that it was made.
        partners = pair_bands(metas, wanted, filtered.metas, is_result=False)
    if not partners:
        raise _no_partner("FILTERED", [metas[place] for place in wanted], filtered)
    originals = _backscatter_among(list(partners), surveyor, wants_all)
    places = [band.place for band in originals]
    references = pair_bands(metas, places, reference.metas, is_result=False) if reference else {}
    if reference is not None and places[0] not in references:
        raise _no_partner("REFERENCE", [metas[places[0]]], reference)

    pairs = []
    for band in originals:
        partner = partners[band.place]
        source = filtered.sources[partner.place]
        name = filtered.names[partner.place]
        has_choice = len(metas) > 1 or len(filtered.sources) > 1
        # The notes of many pairs are merged, and so must not name one partner.
        partner_name = (name or "the only band") if len(originals) == 1 else "its own band"
        notes = _pairing_notes(band, source.meta, partner_name, partner, has_choice)
        clean = None
        if reference is not None and band.place in references:
            clean = reference.sources[references[band.place].place]
        pairs.append(Pair(band, source, name, clean, notes))
    return pairs


def assess_pairs(
    pairs: Sequence[Pair],
    reading: InputOptions,
    area: Area | None,
    peak: float | None,
    threads: int | None,
    feedback: Feedback,
) -> tuple[AssessedPair, list[Quality]]:
    """The first pair in full, and the measures of the others.

    A pair with no valid pixel in common is left out, unless all are such.
    """
    reported([pair.original for pair in pairs], feedback)
    first = None
    others = []
    errors = []
    notes = []
    for index, pair in enumerate(pairs):
        step = Step(feedback, index, len(pairs))
        log = Held(feedback)
        notes.append((pair.original.name, log.notes))
        log.notes.extend(pair.notes)
        try:
            assessed = _assessed(pair, reading, area, peak, threads, log, step)
        except InputError as error:
            errors.append(pair.original.log(feedback).explain(error))
            log.warn(InputWarning, "It is not assessed. {why}", why=error.message)
            continue
        if first is None:
            first = assessed
        else:
            others.append(assessed.quality)
    if first is None:
        raise errors[0]
    say_once(notes, feedback)
    return first, others


def _assessed(
    pair: Pair,
    reading: InputOptions,
    area: Area | None,
    peak: float | None,
    threads: int | None,
    log: Feedback,
    progress: Feedback,
) -> AssessedPair:
    survey = pair.original.survey(log)
    filtered = band_beside(survey, pair.filtered, reading, "FILTERED")
    reference = None
    if pair.reference is not None:
        reference = band_beside(survey, pair.reference, reading, "REFERENCE")
    quality = Assessment(survey, filtered, reference, area).measure(threads, progress, peak)
    named = dataclasses.replace(quality, band=pair.original.name, filtered_band=pair.filtered_name)
    return AssessedPair(pair, survey, filtered, named)


def _backscatter_among(
    places: Sequence[int], surveyor: StackSurveyor, wants_all: bool
) -> list[StackBand]:
    """Those bands that turn out to be backscatter, or only the first; or else the first of all."""
    found = []
    for batch in [places] if wants_all else ([place] for place in places):
        found = [band for band in surveyor.bands(batch) if band.may_be_meant]
        if found:
            break
    return found or [surveyor.band_by_itself(places[0])]


def _pairing_notes(
    band: StackBand, other: BandMetadata, name: str, partner: Partner, has_choice: bool
) -> list[Note]:
    own_day = band.acquisition.day
    other_day = other.acquisition.day
    if own_day and other_day and own_day != other_day:
        warning = Message(
            "It is of {own}, but {FILTERED} seems to be of {other}.",
            "check that it is this band's result",
            own=own_day,
            other=other_day,
        )
        return [Note(warning, InputWarning)]
    paired = Message(
        "Paired by {basis} with {name} of {FILTERED}.",
        basis=partner.basis,
        name=name,
    )
    if partner.is_guess:
        warning = Message(
            "{paired} Other bands would fit as well, so the first was taken.",
            "put the date and the polarisation in the bands' or the files' names",
            paired=paired,
        )
        return [Note(warning, InputWarning)]
    return [Note(paired)] if has_choice else []


def _no_partner(key: str, wanted: Sequence[BandMetadata], others: NamedBands) -> InputError:
    return InputError(
        "{key} has no band to go with the input's. It holds {theirs}, and the input {ours}.",
        "pick a raster of the same date and polarisation",
        "choose another {BAND}",
        key=parameter(key),
        theirs=_described(others.metas),
        ours=_described(wanted),
    )


def _described(metas: Sequence[BandMetadata]) -> str:
    names = [meta.acquisition.name or f"band {meta.number}" for meta in metas]
    return " and ".join(names) if len(names) <= 2 else f"{names[0]} to {names[-1]}"
