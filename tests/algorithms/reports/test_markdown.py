"""The manual's own Markdown converter, against a full CommonMark parser."""

import html
import re
import subprocess
import sys
import zipfile

import pytest
from markdown_html import to_html
from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
SAMPLE = """
# A `title` & more

Some *emphasis over `a*b`*, **a [link *in*](a.md#b) bold**, a_b_c, 2 * 3 < 7, \\* and &nbsp;
2020. goes on. ![A "picture"](a.png)
- tight
  - nested
lazily
- items

3. loose

   ```sh
   a < b
   ```
4. items

> Quoted

| a | b |
| --- | --: |
| `c \\| d` |

    indented

    code
"""


def tokens(page):
    """Tags and words, so that spacing and the spelling of entities do not count."""
    page = re.sub(r"<!--.*?-->", "", page, flags=re.DOTALL).replace(" />", ">")
    return [html.unescape(each) for each in re.findall(r"<[^>]+>|[^<\s]+|\xa0", page)]


@pytest.mark.parametrize("page", [None, *PAGES], ids=lambda page: page.name if page else "sample")
def test_equals_commonmark(page):
    parser = pytest.importorskip("markdown_it").MarkdownIt("commonmark").enable("table")
    text = page.read_text("utf-8") if page else SAMPLE
    assert tokens(to_html(text)) == tokens(parser.render(text))


def test_help_is_formatted_by_a_python_with_no_packages(tmp_path):
    line = [sys.executable, "-E", "-S", ROOT / "tools/package", tmp_path]
    with zipfile.ZipFile(subprocess.check_output(line, text=True).strip()) as archive:
        index, reference, entry = (
            archive.read(f"sar_despeckle/algorithms/manual/{name}.html").decode()
            for name in ("index", "docs/algorithms", "help/lee")
        )
    assert '<img src="docs/' in index and "<table>" in index
    assert "<li><code>WINDOW</code>" in reference
    anchor = re.search(r"url=[^#]*#([a-z-]+)", entry)[1]
    assert f'<h3 id="{anchor}">' in reference
