"""Read parameter values strictly.

A model skips QGIS's checks, and QGIS's own readers round fractions and turn an unset number into 0.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from qgis.core import (
    QgsProcessingOutputLayerDefinition,
    QgsProcessingUtils,
    QgsProperty,
    QgsRasterLayer,
)

from ...core.errors import ParameterError
from ...core.messages import parameter
from ...core.parameters import Parameter, Settings

SomeSettings = TypeVar("SomeSettings", bound=Settings)
# BANDS takes this word in place of a number, for the VV or HH band. Saved models rely on it.
CO_POLAR_BAND = "copolar"
_TRUTHS = {"true": True, "yes": True, "false": False, "no": False}


@dataclass(frozen=True)
class Arguments:
    """The values that one run of an algorithm was given."""

    algorithm: Any
    parameters: dict[str, Any]
    context: Any

    def raw(self, name: str) -> Any:
        """The value as it was passed, with an expression evaluated; None if it is unset."""
        value: Any = self.parameters.get(name)
        expressions = self.context.expressionContext()
        if isinstance(value, QgsProperty):
            value = value.value(expressions)[0]
        if isinstance(value, QgsProcessingOutputLayerDefinition):
            # The batch dialog wraps even a blank output in a definition.
            return value if value.sink.valueAsString(expressions)[0] else None
        is_null = type(value).__name__ == "QVariant" and value.isNull()
        return None if is_null or (isinstance(value, (str, list)) and not value) else value

    def layer(self, name: str) -> Any:
        """The raster layer that the value is or names, if it is loaded; else None."""
        value = self.raw(name)
        if isinstance(value, str):
            value = QgsProcessingUtils.mapLayerFromString(value, self.context, False)
        return value if isinstance(value, QgsRasterLayer) else None

    @property
    def model_inputs(self) -> list[str] | None:
        """The names of the model's inputs, if this run is a step of a model."""
        expressions = self.context.expressionContext()
        index = expressions.indexOfScope("algorithm_inputs")
        if index < 0:
            return None
        # QGIS makes no variables of these kinds of input. Those that the step is given count.
        unlisted = (
            each.name()
            for each in self.algorithm.parameterDefinitions()
            if each.type() in ("file", "extent", "crs") and each.name() in self.parameters
        )
        return [*expressions.scope(index).variableNames(), *unlisted]

    def of(self, name: str) -> tuple[dict[str, Any], str, Any]:
        """The arguments of QGIS's own `parameterAs...` methods, for this parameter."""
        return self.parameters, name, self.context

    def text(self, name: str) -> str:
        return str(self.algorithm.parameterAsString(*self.of(name)))

    def settings(self, group: type[SomeSettings]) -> SomeSettings:
        given = (each for each in group.parameters() if self.raw(each.key) is not None)
        return group(**{each.name: self._value(each) for each in given})

    def whole_numbers(self, name: str) -> list[int]:
        """Several bands or options, as a list or as text."""
        value = self.raw(name)
        items: Sequence[Any] = (
            value if isinstance(value, list) else [] if value is None else [value]
        )
        words = [word for item in items for word in re.findall(r"[^\s,;\[\]]+", str(item))]
        if not all(re.fullmatch(r"-?[0-9]{1,9}(\.0)?", word) for word in words):
            text = "{key} must be whole numbers, not {value!r}."
            raise ParameterError(text, key=parameter(name), value=value)
        # A band that is not set reaches us as -1 from the batch dialog.
        return [int(float(word)) for word in words if word != "-1"]

    def _value(self, setting: Parameter) -> Any:
        """qgis_process passes numbers and truth values as text."""
        value = self.raw(setting.key)
        if isinstance(value, list) and len(value) == 1:
            value = value[0]
        if not isinstance(value, str):
            return value
        try:
            number = float(value)
        except ValueError:
            return _TRUTHS.get(value.lower(), value)
        return int(number) if number.is_integer() else number
