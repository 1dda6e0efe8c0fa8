"""PolSARpro's config.txt: each key on a line, and its value on the next."""

from __future__ import annotations

import re
from dataclasses import dataclass

from ....core.errors import InputError
from ....core.reading.geometry import Shape

NAME = "config.txt"

_KEYS = ("nrow", "ncol", "polarcase", "polartype")
# Letters and numbers, whatever lies between them. A sign or a decimal mark stays with its number.
_WORD = re.compile(r"[a-z][a-z0-9_]*|(?<!-)-?[0-9](?:[0-9a-z.,]*[0-9a-z])?")
_COMMENT = re.compile(r"#.*")


@dataclass(frozen=True)
class Config:
    shape: Shape
    polar_type: str | None = None

    @classmethod
    def parse(cls, data: bytes) -> Config:
        # All that matters is ASCII, which in UTF-16 and UTF-32 merely has zeros in between.
        lines = data.replace(b"\0", b"").decode("ascii", "replace").lower().splitlines()
        words = [word for line in lines for word in _WORD.findall(_COMMENT.sub("", line))]
        values: dict[str, set[str]] = {key: set() for key in _KEYS}
        for key, value in zip(words, words[1:]):
            if key in _KEYS and value not in _KEYS:
                values[key].add(value)
        shape = _size("Nrow", values["nrow"]), _size("Ncol", values["ncol"])
        return cls(shape, min(values["polartype"], default=None))

    @property
    def text(self) -> str:
        items = zip(
            ("Nrow", "Ncol", "PolarCase", "PolarType"), (*self.shape, "monostatic", self.polar_type)
        )
        return "---------\n".join(f"{key}\n{value}\n" for key, value in items)


def _size(key: str, values: set[str]) -> int:
    whole = [re.fullmatch(r"0*([1-9][0-9]{0,8})(?:[.,]00?)?", value) for value in values]
    if len(whole) == 1 and whole[0]:
        return int(whole[0][1])
    found = " and ".join(f"'{value}'" for value in sorted(values)) or "no value"
    raise InputError(
        f"'{NAME}' gives {found} for {key}. Write {key} once, with the number of pixels in plain "
        "digits on the next line."
    )
