"""A processing context of a model's own, for one run.

Since QGIS 3.38 a context remembers the steps that it has run, by their names, and skips them in any
later model. Clearing that memory would harm a user's model that has ours as a step, since it keeps
its own results there. So our steps run apart, and leave no trace in the caller's context.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from qgis.core import QgsProcessingContext

from ..framework import styles

# QGIS's own `copyThreadSafeSettings` would bring the steps along. The project comes first, since it
# resets some of the others. Older releases lack the last ones.
_SETTINGS = (
    "project",
    "flags",
    "expressionContext",
    "transformContext",
    "invalidGeometryCheck",
    "defaultEncoding",
    "preferredRasterFormat",
    "ellipsoid",
    "feedback",
    "logLevel",
    "temporaryFolder",
    "maximumThreads",
)


@contextmanager
def own_context(outer: Any) -> Iterator[Any]:
    """It has the settings of `outer`, and borrows its temporary layers, which inputs may name."""
    context = QgsProcessingContext()
    for name in _SETTINGS:
        if hasattr(outer, name):
            getattr(context, f"set{name[0].upper()}{name[1:]}")(getattr(outer, name)())
    context.temporaryLayerStore().transferLayersFromStore(outer.temporaryLayerStore())
    try:
        yield context
    finally:
        outer.temporaryLayerStore().transferLayersFromStore(context.temporaryLayerStore())


def hand_over_layers(context: Any, outer: Any, moved: Mapping[str, str]) -> None:
    """Have `outer` load the steps' layers, in their styles. `moved` has some files' new paths."""
    for path in context.layersToLoadOnCompletion():
        details = context.layerToLoadOnCompletionDetails(path)
        style = getattr(details.postProcessor(), "style", lambda layer: None)
        # A context frees its post-processors, so the two cannot share one.
        details.setPostProcessor(None)
        destination = moved.get(path, path)
        outer.addLayerToLoadOnCompletion(destination, details)
        styles.present(outer, destination, None, style)
