"""The files of a product, in a folder or a zip. Nothing is unpacked."""

from __future__ import annotations

import lzma
import os
import re
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from ..errors import InputError
from . import xml_tree

MANIFEST = "manifest.safe"
_FOLDERS = ("", "annotation", "annotation/calibration", "measurement")
_ZIP_FAULTS = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, RuntimeError, ValueError)
# The files that describe a Zarr group, in versions 2 and 3 of that format.
_ZARR_FILES = (".zgroup", ".zmetadata", "zarr.json")


@dataclass(frozen=True)
class Package:
    # The product's folder, or the zip that holds it.
    path: Path
    # Counted from the product's own folder, with forward slashes.
    files: tuple[str, ...]
    # What comes before those names in the zip; None for a folder.
    prefix: str | None = None

    @property
    def name(self) -> str:
        folder = PurePosixPath(self.prefix or "").name or self.path.name
        return re.sub(r"(\.SAFE)?(\.zip)?$", "", folder, count=1, flags=re.I)

    @property
    def files_on_disk(self) -> list[str]:
        if self.prefix is not None:
            return [str(self.path)]
        return [str(self.path / file) for file in self.files]

    def xml(self, file: str) -> xml_tree.Element:
        name, most = PurePosixPath(file).name, xml_tree.MAX_BYTES + 1
        try:
            if self.prefix is None:
                with open(self.path / file, "rb") as stream:
                    content = stream.read(most)
            else:
                with zipfile.ZipFile(self.path) as archive:
                    content = _unzipped(archive, self.prefix + file, most)
        except (OSError, *_ZIP_FAULTS) as error:
            raise xml_tree.damaged(name, f"it cannot be read ({error})") from None
        return xml_tree.parse(content, name)


def open_package(location: str) -> Package:
    """`location` is the zip, the folder, any file inside either, or a folder with one product."""
    path = Path(os.path.abspath(re.sub(r"^/vsizip/", "", location)))
    try:
        archive = next((each for each in path.parents if each.is_file()), path)
        if not archive.exists():
            _refuse_zarr(path, [])
            raise _not_a_product(location, "does not exist")
        if archive.is_file() and (archive.suffix.lower() == ".zip" or _starts_as_zip(archive)):
            return _zip_package(archive)
        return _folder_package(path)
    except OSError as error:
        raise _not_a_product(location, f"cannot be read: {error.strerror}") from None


def leaves_product(name: str) -> bool:
    return bool(re.match(r"[/\\]|\w+:", name)) or ".." in re.split(r"[/\\]", name)


def _unzipped(archive: zipfile.ZipFile, member: str, most: int) -> bytes:
    # The other methods inflate without bound, whatever is asked for.
    if archive.getinfo(member).compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError("the zip is not compressed with deflate")
    with archive.open(member) as stream:
        return stream.read(most)


def _starts_as_zip(path: Path) -> bool:
    with open(path, "rb") as stream:
        return stream.read(4) == b"PK\x03\x04"


def _zip_package(path: Path) -> Package:
    try:
        with zipfile.ZipFile(path) as archive:
            names = [name for name in archive.namelist() if not name.startswith("__MACOSX/")]
    except _ZIP_FAULTS:
        raise InputError(
            f"'{path.name}' is not a whole zip file: its download was probably cut short. "
            "Download the product again."
        ) from None
    if any(leaves_product(name) for name in names):
        raise xml_tree.damaged(path.name, "it holds a path that leaves the product")
    marks = (re.fullmatch(r"(.*/|)(manifest\.safe|annotation/[^/]+\.xml)", name) for name in names)
    prefixes = sorted({mark[1] for mark in marks if mark})
    if not prefixes:
        _refuse_zarr(path, [PurePosixPath(name).name for name in names])
    prefix = _the_only(prefixes, path)
    files = (name[len(prefix) :] for name in names if name.startswith(prefix))
    return Package(path, tuple(sorted(files)), prefix)


def _folder_package(path: Path) -> Package:
    def is_product(folder: Path) -> bool:
        return os.path.isfile(folder / MANIFEST) or os.path.isdir(folder / "annotation")

    around = [each for each in (path, *list(path.parents)[:3]) if is_product(each)]
    inside = [] if around or path.is_file() else sorted(filter(is_product, path.iterdir()))
    if not around and not inside:
        folder = path.parent if path.is_file() else path
        held = [each.name for each in folder.iterdir()]
        # Beside a file, only a group's own description counts; a folder may hold a product.
        _refuse_zarr(path, [name for name in held if path.is_dir() or name in _ZARR_FILES])
    root = Path(_the_only([str(each) for each in around[:1] or inside], path))
    found = (each for folder in _FOLDERS for each in (root / folder).glob("*") if each.is_file())
    return Package(root, tuple(sorted(each.relative_to(root).as_posix() for each in found)))


def _the_only(products: list[str], path: Path) -> str:
    if len(products) != 1:
        what = f"holds {len(products)} products" if products else "is not a Sentinel-1 product"
        raise _not_a_product(path.name, what)
    return products[0]


def _refuse_zarr(path: Path, held: list[str]) -> None:
    """For a `path` that is no SAFE product. `held` names the files that it holds."""
    named = [each for each in (*path.parts, *held) if re.search(r"\.zarr(\.zip)?$", each, re.I)]
    if named or any(each in _ZARR_FILES for each in held):
        raise InputError(
            "'{name}' is in the EOPF Zarr format, and only the SAFE format can be read. "
            "Download the SAFE product of the same acquisition, and set {PRODUCT} to its zip.",
            name=named[0] if named else path.name,
        )


def _not_a_product(name: str, fault: str) -> InputError:
    remedy = "set {PRODUCT} to the zip of a Sentinel-1 GRD product, its folder or its manifest.safe"
    return InputError("'{name}' {fault}.", remedy, name=name, fault=fault)
