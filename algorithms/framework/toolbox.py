"""How algorithms are found: the toolbox's groups, the tags for searching, and the manual.

The manual is pages that tools/package puts in the zip, or their sources in a checkout.
"""

import re
from dataclasses import dataclass
from pathlib import Path

from ...core.filters.auto.method import Auto
from ...core.filters.registry import TITLES
from .translation import tr

_ROOT = Path(__file__).resolve().parents[2]
ICONS = _ROOT / "icons"
_PAGES = _ROOT / "algorithms" / "manual"
# Names that are followed by a year or by a title in quotation marks.
_NAME = r"(?:de )?[A-Z][\w'-]+"
_BETWEEN_NAMES = r", | and "
_AUTHORS = re.compile(rf'({_NAME}(?:(?:{_BETWEEN_NAMES}){_NAME})*)(?: et al\.)?,? (?:\d{{4}}|"")')


@dataclass(frozen=True)
class Group:
    """Groups are named for what the user wants to do. QGIS sorts them by name."""

    id: str
    title: str
    icon: str

    @property
    def icon_path(self) -> str:
        return str(ICONS / f"{self.icon}.svg")


AUTOMATIC = Group("automatic", "Automatic despeckling", "despeckle")
CLASSIC = Group("classic", "Classic window filters", "window")
DETAIL = Group("detail", "Detail-preserving filters", "detail")
MEASURE = Group("measure", "Measure and compare", "measure")
PREPARE = Group("prepare", "Prepare and simulate", "prepare")
WATER = Group("water", "Water and floods", "water")
WORKFLOWS = Group("workflows", "Ready-made workflows", "workflow")


def search_tags(title: str, keywords: str, section: Group) -> list[str]:
    """`title` is as shown, and `keywords` are untranslated and separated by commas.

    The locator looks for the whole query within a title or within one tag, so a phrase such as
    "lee filter" needs a tag of its own. It lists matches in titles first, and then matches in tags
    in the order of their titles.
    """
    tags = tr("sar,radar,speckle,despeckle,sentinel-1").split(",")
    tags += tr(keywords).split(",") if keywords else []
    if section not in (AUTOMATIC, CLASSIC, DETAIL):
        return tags
    # "Non-local means (SPSR)" is found as "non-local means filter" and as "spsr filter".
    names = (each.strip() for each in re.split(r"[()]", title.lower()))
    tags += [tr("{} filter").format(each) for each in names if each]
    # A search for any speckle filter should offer the automatic one first. A title that sorts
    # before its title would take that place.
    if title.lower() >= tr(TITLES[Auto]).lower():
        phrases = tr(
            "sar speckle filtering,radar speckle filter,despeckle filter,despeckling filter,"
            "sar filter,radar filter,speckle reduction,speckle removal,remove speckle,speckle noise"
        )
        tags += phrases.split(",")
    return tags


def author_tags(source: str) -> list[str]:
    """The names in an algorithm's `source`, each alone and as they are cited together."""
    tags = []
    for authors in _AUTHORS.findall(re.sub(r'"[^"]*"', '""', source)):
        tags += [authors, *re.split(_BETWEEN_NAMES, authors)]
    return list(dict.fromkeys(tag.lower() for tag in tags))


def manual_url() -> str:
    return _first_of(_PAGES / "index.html", _ROOT / "README.md")


def help_url(key: str) -> str:
    """A page that redirects to the algorithm's entry, as desktops drop a file URL's #fragment."""
    return _first_of(_PAGES / "help" / f"{key}.html", _ROOT / "docs" / "algorithms.md")


def _first_of(*paths: Path) -> str:
    return next((path.as_uri() for path in paths if path.exists()), "")
