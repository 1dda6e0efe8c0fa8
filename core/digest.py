"""Hold back what is said of each band, so that what many have in common is said once."""

from __future__ import annotations

import threading
from collections.abc import Hashable, Iterable, Sequence
from typing import NamedTuple

from .feedback import Feedback, WarningKind
from .messages import Message, Text

# Two bands, such as VV and VH, each get a message with their own figures.
_FEWEST_MERGED = 3


class Note(NamedTuple):
    """A warning of some `kind`, or without one a note or a debug line."""

    message: Message
    kind: WarningKind | None = None
    is_debug: bool = False

    def say_to(self, feedback: Feedback) -> None:
        if self.is_debug:
            feedback.debug(self.message)
        else:
            feedback.say(self.message, self.kind)


class Held(Feedback):
    """Keeps its `notes` to be said later. A worker thread may use it.

    Only on the `thread` that `parent` belongs to, by default this one, does it notice a cancel.
    """

    def __init__(self, parent: Feedback | None = None, thread: int | None = None) -> None:
        self.notes: list[Note] = []
        self._parent = parent
        self._thread = thread or threading.get_ident()

    def say(self, message: Message, kind: WarningKind | None) -> None:
        self.notes.append(Note(message, kind))

    def debug(self, message: Text) -> None:
        self.notes.append(Note(Message.of(message), is_debug=True))

    def check_cancelled(self) -> None:
        if self._parent is not None and threading.get_ident() == self._thread:
            self._parent.check_cancelled()


def say_once(notes: Iterable[tuple[str, Sequence[Note]]], feedback: Feedback) -> None:
    """Say each band's notes under its name, but only once those that many bands share.

    Messages are the same if their `Message.gist` is. The figures are then the first band's.

    >>> class Printing(Feedback):
    ...     def say(self, message, kind):
    ...         print(message)
    >>> looks = {"May": 4.1, "June": 4.3, "July": 3.9}
    >>> notes = [(name, [Note(Message("{n} looks.", n=n))]) for name, n in looks.items()]
    >>> say_once(notes, Printing())
    May and 2 more: 4.1 looks.
    """
    said = [(name, note, _gist(note)) for name, own in notes for note in own]
    sharers: dict[Hashable, list[str]] = {}
    for name, _, gist in said:
        sharers.setdefault(gist, []).append(name)
    merged = set()
    for name, note, gist in said:
        if gist in merged:
            continue
        subject = name
        if len(sharers[gist]) >= _FEWEST_MERGED:
            merged.add(gist)
            subject = f"{name or 'One band'} and {len(sharers[gist]) - 1} more"
        note._replace(message=note.message.prefixed(name_prefix(subject))).say_to(feedback)


def name_prefix(name: str) -> str:
    """How a message about the band of that name starts."""
    return f"{name}: " if name else ""


def _gist(note: Note) -> tuple[object, ...]:
    return note.kind, note.is_debug, note.message.gist
