"""Turn README.md, CONTRIBUTING.md and docs/ into the pages that ship in the zip."""

from __future__ import annotations

import html
import posixpath
import re
from pathlib import Path

from markdown_html import to_html

_STYLE = """
body{font:16px/1.5 system-ui,sans-serif;color:#1c2329;background:#fff;max-width:960px;
margin:1em auto;padding:0 1em}
nav{padding-bottom:.5em;border-bottom:1px solid #dde2e6}nav a{margin-right:1em}a{color:#1a5fb4}
img{max-width:100%}table{border-collapse:collapse;display:block;overflow-x:auto}
th,td{padding:.3em .9em .3em 0;text-align:left;vertical-align:top;border-bottom:1px solid #dde2e6}
code{font-size:.9em}pre{background:#f1f4f6;padding:.6em;white-space:pre-wrap}
"""
_NAVIGATION = {
    "index": "SAR Despeckle",
    "docs/desktop": "In QGIS",
    "docs/choosing": "Choosing a filter",
    "docs/algorithms": "Reference",
}


def pages(root: Path) -> dict[str, bytes]:
    """Each file of the manual, by its path within it."""
    sources = [root / "README.md", root / "CONTRIBUTING.md", *sorted((root / "docs").rglob("*.md"))]
    names = {path: path.relative_to(root).as_posix() for path in sources}
    texts = {_page_name(name): _page(name, path.read_text("utf-8")) for path, name in names.items()}
    reference = (root / "docs" / "algorithms.md").read_text("utf-8")
    for key, title in re.findall(r"^### `(\w+)`: (.*)", reference, re.M):
        target = f"../docs/algorithms.html#{_anchor(f'{key}: {title}')}"
        texts[f"help/{key}.html"] = (
            '<!DOCTYPE html><meta charset="utf-8">'
            f'<meta http-equiv="refresh" content="0;url={target}">'
            f'<a href="{target}">{html.escape(title)}</a>\n'
        )
    pictures = sorted((root / "docs").rglob("*.png"))
    return {
        **{name: text.encode() for name, text in texts.items()},
        **{path.relative_to(root).as_posix(): path.read_bytes() for path in pictures},
    }


def _page_name(source: str) -> str:
    return re.sub(r"\.md$", ".html", re.sub(r"README\.md$", "index.md", source))


def _anchor(heading: str) -> str:
    """A heading's id, made as code hosts make it, so that the sources' links work here too."""
    return re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-")


def _page(name: str, markdown: str) -> str:
    def with_anchor(found: re.Match[str]) -> str:
        text = html.unescape(re.sub("<[^>]+>", "", found[2]))
        return f'<h{found[1]} id="{_anchor(text)}">{found[2]}</h{found[1]}>'

    body = re.sub(r"<h(\d)>(.*?)</h\1>", with_anchor, to_html(markdown))
    body = re.sub(r'(?<=href=")[^":#]+\.md(?=["#])', lambda found: _page_name(found[0]), body)
    folder = posixpath.dirname(name) or "."
    links = "".join(
        f'<a href="{posixpath.relpath(page, folder)}.html">{label}</a>'
        for page, label in _NAVIGATION.items()
    )
    title = html.escape(markdown.partition("\n")[0].lstrip("# "))
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width,initial-scale=1">'
        f"<title>{title}</title><style>{_STYLE}</style></head>\n"
        f"<body><nav>{links}</nav>\n{body}</body></html>\n"
    )
