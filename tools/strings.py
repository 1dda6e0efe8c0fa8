"""Write the toolbox's and dialogs' strings for Qt Linguist: tools/python -m strings FILE.ts."""

from __future__ import annotations

import ast
import sys
from pathlib import Path
from xml.etree import ElementTree

import headless
from qgis.PyQt.QtCore import QCoreApplication, QTranslator

from sar_despeckle.algorithms.framework import translation


class _Recorder(QTranslator):
    def __init__(self) -> None:
        super().__init__()
        self.sources: set[str] = set()

    def isEmpty(self) -> bool:
        return False

    def translate(self, context: str, source: str, *rest: object) -> str | None:
        if context == translation.CONTEXT:
            self.sources.add(source)
        return None


def collect() -> list[str]:
    """What is translated as the toolbox is built, and the literals given to `tr` anywhere."""
    provider, recorder = headless.provider(), _Recorder()
    QCoreApplication.installTranslator(recorder)
    for each in provider.algorithms():
        each.create()
        for describe in (each.displayName, each.group, each.tags, each.shortHelpString):
            describe()
    QCoreApplication.removeTranslator(recorder)
    for path in Path(translation.__file__).parents[1].rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "tr":
                recorder.sources |= {str(a.value) for a in node.args if isinstance(a, ast.Constant)}
    return sorted(recorder.sources)


def write(path: str) -> None:
    root = ElementTree.Element("TS", version="2.1")
    context = ElementTree.SubElement(root, "context")
    ElementTree.SubElement(context, "name").text = translation.CONTEXT
    for source in collect():
        message = ElementTree.SubElement(context, "message")
        ElementTree.SubElement(message, "source").text = source
        ElementTree.SubElement(message, "translation", type="unfinished")
    ElementTree.indent(root)
    ElementTree.ElementTree(root).write(path, "utf-8", xml_declaration=True)


if __name__ == "__main__":
    write(sys.argv[1])
