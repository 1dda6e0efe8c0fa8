"""Find the band of a second raster, such as a result or a guide, that goes with each input band."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from ..reading import labels
from ..reading.source import BandMetadata


class Partner(NamedTuple):
    # Its place among the second raster's bands.
    place: int
    # What the two have in common, such as "date and polarisation".
    basis: str
    # Whether other bands would have fitted as well, and only the order decided.
    is_guess: bool


class _Identity(NamedTuple):
    """What tells a band from the others of its raster, most telling first. Unknowns are empty."""

    moment: str
    day: str
    polarisation: str
    name: str

    @classmethod
    def of(cls, meta: BandMetadata) -> _Identity:
        acquisition = meta.acquisition
        name = next((text for what, text in meta.labels if what in ("band name", "name")), "")
        return cls(acquisition.date, acquisition.day, acquisition.polarisation, name)


class _Match(NamedTuple):
    """A possible pair. The better of two sorts higher."""

    # Which parts of their identity the two bands share.
    shared: tuple[bool, ...]
    has_same_place: bool
    has_same_number: bool
    own: int
    other: int


def pair_bands(
    own: Sequence[BandMetadata],
    wanted: Sequence[int],
    others: Sequence[BandMetadata],
    is_result: bool,
) -> dict[int, Partner]:
    """The partner among `others` of each `wanted` place in `own` that has one, in that order.

    Bands of different polarisations never pair. If `others` is a filter's result, nor do those of
    different days, and each band pairs only once. A guide or a reference may serve many dates.
    """
    matches = _matches(own, wanted, others, is_result)
    # Of equal matches, the earlier bands win.
    matches.sort(key=lambda each: (*each[:3], -each.own, -each.other), reverse=True)
    own_choices = Counter((each.own, each.shared) for each in matches)
    other_choices = Counter((each.other, each.shared) for each in matches)
    partners: dict[int, Partner] = {}
    taken: set[int] = set()
    for match in matches:
        has_grounds = any(match.shared) or match.has_same_place or match.has_same_number
        if not has_grounds or match.own in partners or (is_result and match.other in taken):
            continue
        has_rival = own_choices[match.own, match.shared] > 1
        has_rival |= is_result and other_choices[match.other, match.shared] > 1
        is_guess = has_rival and not match.has_same_place
        partners[match.own] = Partner(match.other, _basis(match), is_guess)
        taken.add(match.other)
    return {place: partners[place] for place in wanted if place in partners}


def _matches(
    own: Sequence[BandMetadata],
    wanted: Sequence[int],
    others: Sequence[BandMetadata],
    is_result: bool,
) -> list[_Match]:
    """Every pair that nothing speaks against."""
    identities = [_Identity.of(meta) for meta in others]
    kinds = [_named_kind(meta) for meta in others]
    matches = []
    for position, place in enumerate(wanted):
        identity = _Identity.of(own[place])
        kind = _named_kind(own[place])
        # The second raster may hold all the input's bands, or only the wanted ones.
        counterpart = {len(wanted): position, len(own): place}.get(len(others))
        for other, theirs in enumerate(identities):
            if _differ(identity.polarisation, theirs.polarisation) or kinds[other] not in (
                None,
                kind,
            ):
                continue
            if is_result and _differ(identity.day, theirs.day):
                continue
            shared = tuple(bool(mine) and mine == its for mine, its in zip(identity, theirs))
            has_same_number = own[place].number == others[other].number
            matches.append(_Match(shared, other == counterpart, has_same_number, place, other))
    return matches


def _named_kind(meta: BandMetadata) -> str | None:
    is_ratio = not meta.acquisition.polarisation and any(map(labels.names_ratio, meta.own_labels))
    return "a ratio" if is_ratio else labels.kind_named(meta.own_labels)


def _differ(first: str, second: str) -> bool:
    return bool(first and second) and first != second


def _basis(match: _Match) -> str:
    _, has_day, has_polarisation, has_name = match.shared
    parts = ["date"] * has_day + ["polarisation"] * has_polarisation
    return " and ".join(parts) or ("name" if has_name else "order")
