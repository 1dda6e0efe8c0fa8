"""A run's log: what was found in each band, and messages in the words of the user's dialog."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import qgis.utils
from qgis.core import QgsApplication
from qgis.PyQt.QtCore import QCoreApplication

from ...core.errors import CancelledError
from ...core.feedback import Feedback, WarningKind
from ...core.messages import Message, Text
from ...core.reading.scales import STRETCHED
from .naming import short_label
from .translation import tr

_SCALES = {
    "intensity": "intensity values",
    "amplitude": "amplitude values",
    "db": "values in dB",
    **dict.fromkeys(STRETCHED, "values in stretched dB"),
    "complex": "complex values",
}
# These two choose the log's words, and affect no result. Both are judgements.
# The correlation of neighbouring pixels above which speckle is called correlated. It lies between
# white speckle (0) and oversampled products such as Sentinel-1 GRD (about 0.6).
_CORRELATED = 0.15
# The ratio of the most looks to the fewest above which their range is given beside the one figure.
_UNEVEN_LOOKS = 1.15
LOOKS_EXPLAINED = (
    "Looks are the equivalent number of looks (ENL): 1 for single-look data, and more for weaker "
    "speckle."
)


def findings(facts: Mapping[str, Any]) -> str:
    """A record in plain words, such as "about 4.6 looks, correlated speckle, values in dB"."""
    parts = []
    if facts.get("LOOKS"):
        looks = f"{_rounded(facts['LOOKS'])} look{'' if _rounded(facts['LOOKS']) == '1' else 's'}"
        low, high = facts.get("LOOKS_MIN"), facts.get("LOOKS_MAX")
        if facts.get("LOOKS_FROM") == "given":
            parts.append(f"{looks} as given")
        elif low and high and high > _UNEVEN_LOOKS * low:
            parts.append(f"about {looks} ({_rounded(low)} to {_rounded(high)} across the scene)")
        else:
            parts.append(f"about {looks}")
    if "CORRELATION_X" in facts:
        is_correlated = max(facts["CORRELATION_X"], facts["CORRELATION_Y"]) > _CORRELATED
        parts.append("correlated speckle" if is_correlated else "uncorrelated speckle")
    if facts.get("NOISE_FLOOR"):
        parts.append("a noise floor")
    if facts.get("INPUT_SCALE") in _SCALES:
        parts.append(_SCALES[facts["INPUT_SCALE"]])
    return ", ".join(parts)


def _rounded(looks: float) -> str:
    return f"{round(looks, 1 if looks < 20 else None):g}"


class QgisFeedback(Feedback):
    """The core's feedback, passed to QGIS's log.

    A dialog shows the end of its log, so the figures behind each guess come first. Each band's
    findings follow once the filtering starts, and the notes and warnings are held back until then.
    """

    def __init__(self, feedback: Any, reword: FieldWording) -> None:
        self._feedback, self._reword = feedback, reword
        self._is_console = QgsApplication.platform() == "qgis_process"
        self._subjects: list[tuple[str, Mapping[str, Any]]] = []
        self._held: list[tuple[Callable[[str], None], str]] | None = []
        # For the reports.
        self.notes: list[str] = []
        self.warnings: list[str] = []

    def lead_with(self, name: str, facts: Mapping[str, Any]) -> None:
        """Head the notes with the `findings` on `name`. Call it before the work starts."""
        self._subjects.append((name, facts))
        self._held = self._held or []

    def release(self) -> None:
        """Write the findings, and then the lines that were held back."""
        held = self._held or []
        known = self._subjects
        self._held = None
        self._subjects = []
        leads = [f"{name}: {findings(facts)}." for name, facts in known if findings(facts)]
        if any(facts.get("LOOKS") for _, facts in known):
            leads.append(LOOKS_EXPLAINED)
        self.notes[:0] = leads
        for push, message in [*((self._feedback.pushInfo, lead) for lead in leads), *held]:
            push(message)

    def say(self, message: Message, kind: WarningKind | None) -> None:
        text = self._reword(message)
        (self.warnings if kind else self.notes).append(text)
        push = self._feedback.pushWarning if kind else self._feedback.pushInfo
        if self._held is None:
            push(text)
        else:
            self._held.append((push, text))

    def debug(self, message: Text) -> None:
        # A setting that the algorithm fixes for itself is none of the user's concern.
        if self._reword.applies(message):
            self._feedback.pushDebugInfo(str(message))

    def progress(self, fraction: float) -> None:
        if self._held is not None:
            self.release()
        self._feedback.setProgress(100 * fraction)

    def check_cancelled(self) -> None:
        if self._is_console:
            # qgis_process learns of Ctrl-C only through its event loop.
            QCoreApplication.processEvents()
        if self._feedback.isCanceled():
            raise CancelledError("Cancelled. No output was written.")


def is_from_dialog(feedback: Any) -> bool:
    """Whether a run's messages should name fields by their labels.

    Our own dialogs and the preview set `wants_labels` on their feedback. The batch dialog and a
    model make feedback objects of their own, which are known by their class.
    """
    if getattr(feedback, "wants_labels", False):
        return True
    if qgis.utils.iface is None or feedback is None:
        return False
    is_nested = feedback.inherits("QgsProcessingMultiStepFeedback")
    return bool(is_nested or re.search("Dialog|Widget|Batch", feedback.metaObject().className()))


class FieldWording:
    """Words a message for one algorithm, and drops advice that needs a field which it lacks.

    Scripts know a parameter by its id, and dialogs by its label. For a step of a model,
    `model_inputs` are the ids that the model's own dialog has too.
    """

    def __init__(
        self, algorithm: Any, model_inputs: Iterable[str] | None = None, uses_labels: bool = True
    ) -> None:
        self._uses_labels = uses_labels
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

    def __call__(self, message: Text) -> str:
        return Message.of(message).render(self._label if self._uses_labels else str, self._labels)

    def applies(self, message: Text) -> bool:
        """Whether the algorithm has every parameter that the message names."""
        return all(key in self._labels for key in Message.of(message).parameters)

    def _label(self, key: str) -> str:
        return self._labels.get(key, key.lower().replace("_", " "))
