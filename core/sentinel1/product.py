"""Which polarisations a product holds, and the files of each.

Files are found by their place and name, since cloud copies rename them against the manifest.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from ..errors import InputError, InputWarning, ParameterError
from ..feedback import Feedback
from ..reading.acquisition import POLARISATIONS
from .package import MANIFEST, Package, leaves_product, open_package
from .xml_tree import Element, damaged

_PLACES = {
    "image": r"measurement/[^/.][^/]*\.tiff?",
    "annotation": r"annotation/[^/.][^/]*\.xml",
    "calibration table": r"annotation/calibration/calibration[^/]*\.xml",
    "noise table": r"annotation/calibration/noise[^/]*\.xml",
}


@dataclass(frozen=True)
class Channel:
    """One polarisation."""

    package: Package
    polarisation: str

    @property
    def is_copolar(self) -> bool:
        return self.polarisation[0] == self.polarisation[1]

    def has(self, part: str) -> bool:
        return bool(self._files(part))

    def file(self, part: str, *remedies: str) -> str:
        """`remedies` are templates, for the error if there is no such file."""
        found = self._files(part)
        if len(found) != 1:
            raise InputError(
                "'{name}' has {count} {part} for {polarisation}.",
                "download the whole product again",
                *remedies,
                name=self.package.name,
                count="more than one" if found else "no",
                part=part,
                polarisation=self.polarisation,
            )
        return found[0]

    def xml(self, part: str, *remedies: str) -> Element:
        root = self.package.xml(self.file(part, *remedies))
        if root.text("adsHeader/polarisation") != self.polarisation:
            raise damaged(root.file, f"it describes another polarisation than {self.polarisation}")
        return root

    def _files(self, part: str) -> list[str]:
        named = re.compile(rf"[-_/]{self.polarisation}[-_.][^/]*$", re.I)
        placed = (file for file in self.package.files if re.fullmatch(_PLACES[part], file, re.I))
        return [file for file in placed if named.search(file)]


@dataclass(frozen=True)
class SafeProduct:
    package: Package
    # Those that have an image, the co-polar one first.
    channels: tuple[Channel, ...]
    # Polarisations that the product mentions, but has no image of.
    lacking: tuple[str, ...]
    # The track's number. It is empty for a copy that has no manifest.
    relative_orbit: str

    def chosen(self, wanted: Sequence[str], feedback: Feedback) -> list[Channel]:
        """Those of `wanted` that it holds, so that VV with HH means the co-polar one."""
        chosen = [each for each in self.channels if not wanted or each.polarisation in wanted]
        if not chosen:
            held = " and ".join(each.polarisation for each in self.channels)
            raise ParameterError(
                "'{name}' holds {held}, not {wanted}.",
                "change {POLARISATIONS}",
                "leave it unset",
                name=self.package.name,
                held=held,
                wanted=" or ".join(wanted),
            )
        for name in self.lacking:
            if not wanted or name in wanted:
                feedback.warn(
                    InputWarning,
                    f"This copy of the product has no image for {name}, which is left out. "
                    "Download the whole product if you need it.",
                )
        return chosen


def open_product(location: str) -> SafeProduct:
    package = open_package(location)
    stated, track = _read_manifest(package) if MANIFEST in package.files else ([], "")
    channels = [Channel(package, name) for name in POLARISATIONS]
    for file in package.files:
        if re.fullmatch(_PLACES["annotation"], file) and re.search(r"-slc-|/[ie]w\d-", file):
            require_grd("SLC", package.name)
    held = tuple(each for each in channels if each.has("image"))
    if not held:
        raise InputError(
            f"'{package.name}' has no image in its folder 'measurement'. Download the whole "
            "product again."
        )
    mentioned = (each for each in channels if each.has("annotation") or each.polarisation in stated)
    return SafeProduct(
        package, held, tuple(c.polarisation for c in mentioned if c not in held), track
    )


def require_grd(kind: str, name: str) -> None:
    if kind != "GRD":
        other = ", or give this one's images to a plain filter" if kind == "SLC" else ""
        raise InputError(
            f"'{name}' is a product of type {kind[:20]}, and only GRD can be processed here. "
            f"Download the GRD product of the same acquisition{other}."
        )


def _read_manifest(package: Package) -> tuple[list[str], str]:
    """The polarisations and the track that it states. None of its links is followed."""
    stated, track = [], ""
    for element in package.xml(MANIFEST).descendants():
        text = "".join(element.pieces).strip()
        if element.tag == "fileLocation" and leaves_product(element.attributes.get("href", "")):
            raise damaged(MANIFEST, "it names a path that leaves the product")
        if element.tag == "productType":
            require_grd(text, package.name)
        if element.tag == "transmitterReceiverPolarisation":
            stated.append(text)
        if element.tag == "relativeOrbitNumber" and re.fullmatch("[0-9]{1,3}", text):
            track = track or text
    return stated, track
