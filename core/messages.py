"""Messages that name parameters, kept as data until they are shown.

A script knows a parameter by its id, such as LOOKS, and a dialog by its label. So a message keeps
its template and its values apart, and whoever shows it says what each parameter is called.
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Collection, Hashable
from string import Formatter
from typing import Any, Union


class Particular(str):
    """A value that differs from band to band without changing a message's meaning, as names do."""


class Message:
    """What happened, and the `remedies` for it.

    `text` and each remedy are templates for `str.format`. A field in capitals is a parameter, and
    any other is one of the `values`, which may itself be a message. Text from users and files goes
    in `values`, never in a template. The remedies are alternatives, each a clause in lower case.

    >>> message = Message("'{name}' is too small.", "set {LOOKS}", "pick a larger {AREA}", name="a")
    >>> str(message)
    "'a' is too small. Set LOOKS, or pick a larger AREA."
    >>> message.parameters
    ('LOOKS', 'AREA')
    >>> message.render(str.title, offered={"AREA"})
    "'a' is too small. Pick a larger Area."
    """

    def __init__(self, text: str, *remedies: str, **values: Any) -> None:
        self.text, self.remedies, self.values = text, remedies, values
        # Which part of the run it concerns, such as "Band 1 (VV): ".
        self.prefix = ""

    @classmethod
    def of(cls, message: Text, /, *remedies: str, **values: Any) -> Message:
        """A string is a template if it has `remedies` or `values`, and else is shown as it is."""
        if remedies or values:
            return cls(str(message), *remedies, **values)
        return message if isinstance(message, Message) else cls("{text_}", text_=message)

    @property
    def parameters(self) -> tuple[str, ...]:
        """The ids of the parameters that it names, in order."""
        named = (name for each in (self.text, *self.remedies) for name in self._named_in(each))
        return tuple(dict.fromkeys(named))

    @property
    def gist(self) -> Hashable:
        """What it has in common with a message that differs only in figures and `Particular`s."""
        words = tuple(
            (key, value.gist if isinstance(value, Message) else value)
            for key, value in self.values.items()
            if isinstance(value, (str, Message)) and not isinstance(value, Particular)
        )
        return self.prefix, self.text, self.remedies, words

    def prefixed(self, prefix: str) -> Message:
        message = copy.copy(self)
        message.prefix = prefix + self.prefix
        return message

    def render(
        self, name_of: Callable[[str], str] = str, offered: Collection[str] | None = None
    ) -> str:
        """The text, with each parameter called `name_of` its id.

        A remedy is left out if it names parameters, and none of them is among those `offered`.
        """
        fields = {name: name_of(name) for name in self.parameters}
        for key, value in self.values.items():
            fields[key] = value.render(name_of, offered) if isinstance(value, Message) else value
        usable = [each for each in self.remedies if self._is_usable(each, offered)]
        advice = ", or ".join(each.format_map(fields) for each in usable)
        sentences = self.text.format_map(fields), advice and f"{advice[0].upper()}{advice[1:]}."
        return self.prefix + " ".join(filter(None, sentences))

    def __str__(self) -> str:
        return self.render()

    def __repr__(self) -> str:
        return f"Message({self.render()!r})"

    def _named_in(self, template: str) -> list[str]:
        named: list[str] = []
        for _, field, _, _ in Formatter().parse(template):
            value = self.values.get(field or "")
            if isinstance(value, Message):
                named += value.parameters
            elif field and field.isupper():
                named.append(field)
        return named

    def _is_usable(self, remedy: str, offered: Collection[str] | None) -> bool:
        named = self._named_in(remedy)
        return offered is None or not named or any(name in offered for name in named)


Text = Union[str, Message]


def parameter(key: str) -> Message:
    """A parameter whose id is known only at run time, to be a value of another message."""
    return Message("{" + key + "}")
