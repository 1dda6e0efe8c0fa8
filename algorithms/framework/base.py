"""What all algorithms share: their place in the toolbox, their help, their run and plain errors."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from html import escape
from typing import Any, ClassVar

from qgis.core import (
    QgsApplication,
    QgsProcessingAlgorithm,
    QgsProcessingException,
    QgsProcessingOutputNumber,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterRasterLayer,
)
from qgis.PyQt.QtGui import QIcon

from ...core.errors import DespeckleError
from ...core.messages import Message, parameter
from ...core.options import ThreadsOption
from ...core.parameters import Settings
from ...core.threads import out_of_memory
from ..raster.outputs import Outputs
from ..raster.redaction import redacted
from ..reports.page import Heading
from . import definitions
from .arguments import Arguments
from .dialog import tuned_dialog
from .inputs import Inputs
from .layers import LayerInput, capture
from .log import LOOKS_EXPLAINED, FieldWording, QgisFeedback, is_from_dialog
from .results import Results
from .toolbox import Group, author_tags, help_url, search_tags
from .translation import tr

_RASTER_PARAMETERS = (QgsProcessingParameterRasterLayer, QgsProcessingParameterMultipleLayers)


class Run(ExitStack):
    """One run of an algorithm. Only `execute` sees it whole, and hands each part what it needs.

    It is a context manager. The outputs get their final names only if it ends without an error.
    """

    def __init__(
        self,
        arguments: Arguments,
        layers: dict[str, list[LayerInput]],
        feedback: QgisFeedback,
        shown_input: Any = None,
    ) -> None:
        super().__init__()
        self.arguments, self.feedback = arguments, feedback
        outputs = self.enter_context(Outputs())
        self.callback(feedback.release)
        self.inputs = Inputs(arguments, layers, feedback, outputs, self, lambda: self.threads)
        self.results = Results(arguments, outputs, shown_input)

    @property
    def threads(self) -> int | None:
        """THREADS, or else QGIS's limit. None stands for as many as there are processors."""
        limit = getattr(self.arguments.context, "maximumThreads", QgsApplication.maxThreads)()
        return self.arguments.settings(ThreadsOption).threads or (limit if limit > 0 else None)


@contextmanager
def as_processing_errors(reword: FieldWording, feedback: Any) -> Iterator[None]:
    """Turn our errors into QgsProcessingException, which QGIS shows without a traceback.

    QGIS passes on only the text. A `feedback` that has `keep_error` also gets the error itself.
    """
    try:
        yield
    except DespeckleError as error:
        if hasattr(feedback, "keep_error"):
            feedback.keep_error(error)
        raise QgsProcessingException(redacted(reword(error.message))) from None
    except MemoryError:
        raise QgsProcessingException(reword(out_of_memory().message)) from None


class ToolboxEntry:
    """What our algorithms and our models have in common. It comes before QGIS's base class."""

    section: Group
    name: Any
    # Set on the instance that a dialog shows, whose messages name fields by their labels.
    wants_labels = False

    def group(self) -> str:
        return tr(self.section.title)

    def groupId(self) -> str:
        return self.section.id

    def icon(self) -> QIcon:
        return QIcon(self.section.icon_path)

    def svgIconPath(self) -> str:
        return self.section.icon_path

    def helpUrl(self) -> str:
        return help_url(self.name())

    def createCustomParametersWidget(self, parent: Any = None) -> Any:
        return tuned_dialog(self)


class Algorithm(ToolboxEntry, QgsProcessingAlgorithm):
    """A subclass sets `section` and the attributes below. It implements `declare` and `execute`."""

    # The permanent id, as in despeckle:KEY.
    key: ClassVar[str]
    title: ClassVar[str]
    # Further words to find it by, separated by commas.
    keywords: ClassVar[str] = ""
    # The help: what it does and is good at, what it is bad at, and where it comes from.
    summary: ClassVar[str]
    limits: ClassVar[str]
    source: ClassVar[str] = ""
    # Numeric outputs, with their labels.
    numbers: ClassVar[dict[str, str]] = {}
    # Whether an input that was already despeckled deserves a warning.
    expects_speckle: ClassVar[bool] = True

    def declare(self) -> list[Any]:
        """The dialog's contents in order: parameter definitions and the core's settings classes."""
        raise NotImplementedError

    def execute(self, run: Run) -> dict[str, Any]:
        """Do the work, and return the numeric outputs."""
        raise NotImplementedError

    def heading(self, log: QgisFeedback, subject: str, values: dict[str, Any]) -> Heading:
        """The top of this algorithm's report."""
        log.release()
        labelled = [(tr(self.numbers[name]), value) for name, value in values.items()]
        return Heading(self.displayName(), subject, labelled, log.warnings, log.notes)

    def name(self) -> str:
        return self.key

    def displayName(self) -> str:
        return tr(self.title)

    def tags(self) -> list[str]:
        tags = search_tags(self.displayName(), self.keywords, self.section)
        return [*tags, *(each for each in author_tags(self.source) if each not in tags)]

    def shortDescription(self) -> str:
        return tr(self.summary).partition(". ")[0].rstrip(".") + "."

    def shortHelpString(self) -> str:
        parts = [f"<p>{escape(tr(self.summary))}</p>", _headed(tr("Limits"), tr(self.limits))]
        if self.source:
            parts.append(_headed(tr("Source"), self.source))
        if "LOOKS" in self.numbers and not self.parameterDefinition("LOOKS"):
            parts.append(f"<p>{escape(tr(LOOKS_EXPLAINED))}</p>")
        parts.append(f"<h3>{tr('Parameters')}</h3>")
        parts += [_headed(each.description(), each.help()) for each in self.parameterDefinitions()]
        return "".join(parts)

    def createInstance(self) -> Algorithm:
        return type(self)()

    def initAlgorithm(self, configuration: Any = None) -> None:
        self._settings: list[type[Settings]] = []
        for item in self.declare():
            if isinstance(item, type):
                self._settings.append(item)
                for setting in item.parameters():  # type: ignore[attr-defined]
                    self.addParameter(definitions.setting(setting))
            else:
                self.addParameter(item)
        for name, label in self.numbers.items():
            self.addOutput(QgsProcessingOutputNumber(name, tr(label)))

    def checkParameterValues(self, parameters: dict[str, Any], context: Any) -> tuple[bool, str]:
        """Checks the settings. Layers and files are left to the run, whose errors say more."""
        arguments = Arguments(self, parameters, context)
        reword = FieldWording(self, uses_labels=self.wants_labels)
        try:
            for group in self._settings:
                arguments.settings(group)
        except DespeckleError as error:
            return False, reword(error.message)
        for each in self.parameterDefinitions():
            is_needed = not each.flags() & each.Flag.FlagOptional and each.defaultValue() is None
            if is_needed and arguments.raw(each.name()) is None:
                return False, reword(
                    Message(tr("{field} must be set."), field=parameter(each.name()))
                )
        return True, ""

    def prepareAlgorithm(self, parameters: dict[str, Any], context: Any, feedback: Any) -> bool:
        """Runs on the main thread, which alone may touch the layers."""
        arguments = Arguments(self, parameters, context)
        self._layers: dict[str, list[LayerInput]] = {}
        self._failure: DespeckleError | None = None
        self._shown_input = arguments.layer("INPUT")
        self._wording = FieldWording(self, arguments.model_inputs, is_from_dialog(feedback))
        try:
            for each in self.parameterDefinitions():
                value = arguments.raw(each.name())
                if isinstance(each, _RASTER_PARAMETERS) and value is not None:
                    values = _flattened(value, context)
                    self._layers[each.name()] = [capture(item, context) for item in values]
        except DespeckleError as error:
            # Raised here, its message would be replaced by "Error running algorithm".
            self._failure = error
        return True

    def processAlgorithm(
        self, parameters: dict[str, Any], context: Any, feedback: Any
    ) -> dict[str, Any]:
        with as_processing_errors(self._wording, feedback):
            if self._failure is not None:
                raise self._failure
            arguments = Arguments(self, parameters, context)
            log = QgisFeedback(feedback, self._wording)
            with Run(arguments, self._layers, log, self._shown_input) as run:
                numbers = self.execute(run)
                run.feedback.check_cancelled()
            run.results.published()
        # A numpy float would reach the next step of a model as 0.
        plain = {name: None if value is None else float(value) for name, value in numbers.items()}
        return {**run.results.paths, **plain}


def _headed(heading: str, text: str) -> str:
    return f"<p><b>{escape(heading)}:</b> {escape(text)}</p>"


def _flattened(value: Any, context: Any) -> list[Any]:
    """The layers in a parameter's value, which may be nested lists or a model step's output."""
    if isinstance(value, list):
        return [item for each in value for item in _flattened(each, context)]
    if hasattr(value, "sink"):
        return [value.sink.valueAsString(context.expressionContext())[0]]
    return [value]
