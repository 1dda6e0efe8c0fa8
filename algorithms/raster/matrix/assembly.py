"""Put the bands of a matrix in order, and refuse an incomplete set."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....core.errors import InputError
from ....core.polarimetry import matrices
from ....core.polarimetry.reader import MatrixEncoding
from ....core.reading.source import DerivedSource, PairSource, Source
from ..georeference import Georeference
from .names import CHANNEL, CIRCULAR, POLARISATIONS, TERM, Role

_DUAL_TYPES: dict[tuple[str, ...], str] = {
    ("HH", "VV"): "pp3",
    ("VV", "VH"): "pp2",
    ("VV", "HV"): "pp2",
}


@dataclass(frozen=True)
class Member:
    """One band of a matrix, under the name that the user knows it by."""

    name: str
    role: Role
    source: Source
    georeference: Georeference


@dataclass(frozen=True)
class Assembly:
    sources: list[Source]
    encoding: MatrixEncoding
    basis: str
    size: int
    # The channels that the matrix is made of, if its bands are named after them.
    polarisations: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        return f"{self.basis}{self.size}"

    @property
    def polar_type(self) -> str:
        """The value of PolarType in PolSARpro's config.txt."""
        return "full" if self.size == 3 else _DUAL_TYPES.get(self.polarisations, "pp1")


def assemble(members: Sequence[Member], where: str) -> Assembly:
    """`members` are of one family. `where` names their folder or file."""
    family = members[0].role.family
    lookup = _Lookup(members, where)
    labels = {label for member in members for label in member.role.place}
    if family in (CHANNEL, TERM):
        channels = _in_order(labels, members[0].role, where)
        vector = matrices.scattering_vector(len(channels))
        if family == CHANNEL:
            sources, signs = [lookup.complex((name,), name) for name in channels], None
        else:
            sources, signs = lookup.entries(channels, "")
        basis = "C"
    else:
        size = max(int(max(labels)), 2)
        sources, signs = lookup.entries(tuple("1234"[:size]), family)
        # A 4×4 matrix is reduced to 3×3 by reciprocity: HV equals VH.
        reduced = matrices.scattering_vector(4) if family == "C" else np.eye(3, 4)
        vector, basis, channels = reduced if size == 4 else np.eye(size), family, ()
    lookup.require_whole()
    _require_one_grid(members)
    conversion = matrices.congruence(vector) * (1 if signs is None else signs)
    is_needed = not np.array_equal(conversion, np.eye(len(conversion)))
    encoding = MatrixEncoding(family == CHANNEL, conversion if is_needed else None)
    return Assembly(sources, encoding, basis, len(vector), channels)


def _in_order(labels: set[str], role: Role, where: str) -> tuple[str, ...]:
    """A pair starts with its co-polar channel."""
    ordered = tuple(name for name in POLARISATIONS if name in labels)
    if len(ordered) == 2:
        return tuple(sorted(ordered, key=lambda name: name[0] != name[1]))
    if len(ordered) == 1:
        raise InputError(
            f"{where} has only the channel {ordered[0]}, and a matrix needs two or more. Put the "
            "others beside it, under names that differ only in the polarisation, or use "
            "'Despeckle (automatic)'."
        )
    # HV may stand for VH too, but PolSARpro's s11 to s22 always come as four.
    if ordered in (("HH", "HV", "VV"), ("HH", "VH", "VV")) and not role.rest.startswith("S*"):
        return ordered
    return POLARISATIONS[:4]


class _Lookup:
    """Finds members by their place in the matrix, and lists those that are missing."""

    def __init__(self, members: Sequence[Member], where: str) -> None:
        self._members = {(each.role.place, each.role.part): each for each in members}
        self._any, self._where = members[0], where
        self._missing: list[str] = []
        if len(self._members) < len(members):
            twice = next(m for m in members if self._members[m.role.place, m.role.part] is not m)
            raise InputError(f"{where} has more than one '{twice.name}'. Keep one of them.")

    def entries(self, labels: tuple[str, ...], prefix: str) -> tuple[list[Source], np.ndarray]:
        """The upper triangle, and the sign of each element: the lower one may be stored instead."""
        sources, signs = [], []
        for index, row in enumerate(labels):
            sources.append(self._real((row, row), "", row if row in CIRCULAR else prefix + 2 * row))
            signs.append(1)
            for column in labels[index + 1 :]:
                places = {place for place, _ in self._members}
                is_lower = (row, column) not in places and (column, row) in places
                place = (column, row) if is_lower else (row, column)
                sources += self._parts(place, prefix + "".join(place))
                signs += [1, -1 if is_lower else 1]
        return sources, np.array(signs)

    def complex(self, place: tuple[str, ...], name: str) -> Source:
        parts = self._parts(place, name)
        return PairSource(*parts) if len(parts) == 2 else parts[0]

    def require_whole(self) -> None:
        if not self._missing:
            return
        remedy = "Every part of a matrix is needed: restore what is missing, or export it again."
        if self._any.role.family == TERM:
            remedy = (
                "Without the terms off the diagonal there is no matrix: filter each power with "
                "'Despeckle (automatic)'."
            )
        raise InputError(f"{self._where} lacks {', '.join(self._missing)}. {remedy}")

    def _parts(self, place: tuple[str, ...], name: str) -> list[Source]:
        whole = self._members.get((place, ""))
        if whole and not whole.source.meta.is_complex:
            raise InputError(
                f"'{whole.name}' is not complex, so it has no phase and forms no matrix. Pick "
                "single-look complex channels, or filter this one with 'Despeckle (automatic)'."
            )
        if whole:
            return [whole.source]
        role = self._any.role
        if role.family in (CHANNEL, TERM) and all(each != place for each, _ in self._members):
            is_sinclair = role.rest.startswith("S*")
            number = name.replace("H", "1").replace("V", "2")
            self._missing.append(f"s{number} ({name})" if is_sinclair else name)
            return [self._any.source]
        if role.family == CHANNEL:
            return [self._real(place, "real", f"i_{name}"), self._real(place, "imag", f"q_{name}")]
        return [self._real(place, part, f"{name}_{part}") for part in ("real", "imag")]

    def _real(self, place: tuple[str, ...], part: str, name: str) -> Source:
        member = self._members.get((place, part))
        if member is None:
            self._missing.append(name)
            return self._any.source
        source = member.source
        if not source.meta.is_complex:
            return source
        # A stack has one data type, so beside complex entries the powers are complex too.
        meta = dataclasses.replace(source.meta, is_complex=False)
        return DerivedSource(source, meta, lambda window: source.read(window).real.copy())


def _require_one_grid(members: Sequence[Member]) -> None:
    shapes = [member.source.shape for member in members]
    main = members[shapes.index(max(shapes, key=shapes.count))]
    for member in members:
        require_same_grid(member.name, member.source, member.georeference, main)


def require_same_grid(name: str, source: Source, georeference: Georeference, main: Member) -> None:
    reason = main.georeference.difference(georeference, main.source.shape, source.shape)
    if reason:
        raise InputError(
            f"'{name}' is not on the same grid as '{main.name}': {reason}. Export all parts of "
            "the matrix again, with one extent."
        )
