"""Messages name parameters by id, which suits scripts. In a dialog they name its fields."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Any

import qgis.utils
from qgis.PyQt.QtCore import QThread
from qgis.PyQt.QtWidgets import QApplication

from .naming import short_label
from .translation import tr

# These ids are also plain words or symbols of the trade.
_WORDS = {"CRS", "DEM", "P", "Q", "S", "PAULI"}
# Quoted names and values, and the band's name that a message starts with.
_USERS_TEXT = r"(?<!\w)'.*?'(?!\w)|^Band \d+ \(.*?\): "
_ID = re.compile(r"(?<![\w=/\\.])[A-Z][A-Z0-9_]+(?![\w=/\\])")
_MASK = "\0"


def is_from_dialog(feedback: Any) -> bool:
    """Whether a run reports to an algorithm's, a model's or a batch's dialog, or asks as much."""
    if getattr(feedback, "wants_labels", False):
        return True
    if qgis.utils.iface is None or feedback is None:
        return False
    is_nested = feedback.inherits("QgsProcessingMultiStepFeedback")
    return bool(is_nested or re.search("Dialog|Widget|Batch", feedback.metaObject().className()))


def is_in_dialog(algorithm: Any) -> bool:
    """Whether this very instance is the one that an open dialog shows."""
    if qgis.utils.iface is None or QThread.currentThread() != QApplication.instance().thread():
        return False
    shown = (each for each in QApplication.topLevelWidgets() if hasattr(each, "runButton"))
    return any(each.algorithm() is algorithm for each in shown)


class FieldWording:
    """Turns ids into labels, and drops advice that needs a field which the dialog lacks.

    For a step of a model, `model_inputs` are the ids that the model's own dialog has too.
    """

    def __init__(self, algorithm: Any, model_inputs: Iterable[str] | None = None) -> None:
        self._labels: dict[str, str] = {}
        for each in algorithm.parameterDefinitions():
            if each.type() == "fileDestination":
                continue
            label = f"“{short_label(each)}”"
            if model_inputs is not None and each.name() not in model_inputs:
                label = tr("{} in the tool “{}”").format(label, algorithm.displayName())
            elif each.flags() & each.Flag.FlagAdvanced:
                label = tr("{} (advanced)").format(label)
            self._labels[each.name()] = label
        provider = algorithm.provider()
        others = provider.algorithms() if provider else []
        known = {each.name() for other in others for each in other.parameterDefinitions()}
        self._lacking = known - self._labels.keys() - _WORDS
        # The bands' names, which start messages unquoted.
        self.prefixes: list[str] = []

    def __call__(self, message: str) -> str:
        starts = (f"^{re.escape(prefix)}|" for prefix in self.prefixes)
        users_text = re.compile("".join(starts) + _USERS_TEXT)
        kept = iter(users_text.findall(message))
        first, *rest = re.split(r"(?<=\.) (?=[A-Z])", users_text.sub(_MASK, message))
        sentences = [self._usable(first) or first, *map(self._usable, rest)]
        text = _ID.sub(self._label, " ".join(filter(None, sentences)))
        return re.sub(_MASK, lambda _: next(kept), text)

    def _usable(self, sentence: str) -> str:
        """The sentence without remarks and alternatives that only name other tools' fields."""
        sentence = re.sub(r" \([^()]*\)", lambda m: "" if self._lacks(m[0]) else m[0], sentence)
        clauses = sentence.split(", or ")
        usable = [each for each in clauses if not self._lacks(each)]
        if len(usable) == len(clauses):
            return sentence
        text = ", or ".join(usable).rstrip(".")
        return f"{text[:1].upper()}{text[1:]}." if text else ""

    def _lacks(self, text: str) -> bool:
        named = set(_ID.findall(text))
        return bool(named & self._lacking) and not named & self._labels.keys() and _MASK not in text

    def _label(self, found: re.Match[str]) -> str:
        name = found[0]
        if name in self._lacking:
            return name.lower().replace("_", " ")
        return name if name in _WORDS else self._labels.get(name, name)
