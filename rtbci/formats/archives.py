"""Zip and tar archives, refused where they would leave their folder or fill the disk."""

import atexit
import shutil
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PureWindowsPath
from typing import IO

from rtbci.core import limits
from rtbci.core.errors import DataError, StorageError
from rtbci.core.progress import Progress, silent

ENDINGS = (".tar.bz2", ".tar.gz", ".tar.xz", ".tgz", ".tar", ".zip")
_DAMAGE = (zipfile.BadZipFile, tarfile.TarError, zlib.error, EOFError)


def is_archive(path: Path) -> bool:
    return path.name.lower().endswith(ENDINGS) and path.is_file()


def stem(path: Path) -> str:
    ending = next(ending for ending in ENDINGS if path.name.lower().endswith(ending))
    return path.name[: -len(ending)].strip(". ") or "archive"


def unpacked(path: Path, progress: Progress) -> Path:
    """A temporary folder with the archive's content, which lasts as long as this process."""
    scratch = Path(tempfile.mkdtemp(prefix="rtbci-"))
    atexit.register(shutil.rmtree, scratch, ignore_errors=True)
    folder = scratch / stem(path)
    folder.mkdir()
    unpack(path, folder, progress)
    return folder


def unpack(path: Path, folder: Path, progress: Progress = silent) -> None:
    size = path.stat().st_size
    with _refusing_damage(path), path.open("rb") as file:
        members = _zip_members if path.suffix.lower() == ".zip" else _tar_members
        for name, length, content in members(path, file):
            if length > shutil.disk_usage(folder).free:
                raise StorageError(
                    f'There is no room in "{folder}" to unpack "{path}". Free some space.'
                )
            target = folder.joinpath(*PureWindowsPath(name).parts)
            target.parent.mkdir(parents=True, exist_ok=True)
            with content, target.open("wb") as copy:
                shutil.copyfileobj(content, copy, 1 << 20)
            progress(f"Unpacking {path.name}", file.tell(), size)


@contextmanager
def zipped(path: Path, name: str) -> Iterator[IO[bytes]]:
    """The member with this name, in any folder of a zip archive and in any letter case."""
    with _refusing_damage(path), zipfile.ZipFile(path) as archive:
        members = checked_list(path, archive)
        found = [m for m in members if PureWindowsPath(m.filename).name.lower() == name.lower()]
        if len(found) != 1:
            raise DataError(f'"{path}" is not an archive that holds one {name}. Download it again.')
        with archive.open(found[0]) as member:
            yield member


@contextmanager
def _refusing_damage(path: Path) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        raise DataError(
            f'"{path}" is not a whole archive: {error}. Download or copy it again.'
        ) from error


def _zip_members(path: Path, file: IO[bytes]) -> Iterator[tuple[str, int, IO[bytes]]]:
    with zipfile.ZipFile(file) as archive:
        for member in checked_list(path, archive):
            if not member.is_dir():
                yield member.filename, member.file_size, archive.open(member)


def checked_list(path: Path, archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    members = archive.infolist()
    for member in members:
        _check_name(path, member.filename)
    _check_size(path, sum(member.file_size for member in members), len(members))
    return members


def _tar_members(path: Path, file: IO[bytes]) -> Iterator[tuple[str, int, IO[bytes]]]:
    """A tar archive has no list, so each member is checked before its content is unpacked."""
    total = 0
    with tarfile.open(fileobj=file, mode="r:*") as archive:
        for count, member in enumerate(archive, 1):
            total += member.size
            _check_name(path, member.name)
            _check_size(path, total, count)
            if member.isfile() and (content := archive.extractfile(member)):
                yield member.name, member.size, content


def _check_name(path: Path, name: str) -> None:
    place = PureWindowsPath(name)  # It splits at either slash.
    climbs = any(not part.strip(". ") or ":" in part for part in place.parts)
    if place.anchor or climbs or len(place.parts) > 2 * limits.DEEPEST_FOLDER:
        raise DataError(
            f'"{path}" holds "{name[:200]}", which would be unpacked outside its folder. '
            "Do not use this archive; get it again from its publisher."
        )


def _check_size(path: Path, total: int, count: int) -> None:
    limits.require_at_most(count, limits.MOST_FILES, "members", path)
    size = path.stat().st_size
    if total > min(
        limits.LARGEST_UNPACKED, max(limits.ALWAYS_UNPACKED, limits.MOST_PACKING * size)
    ):
        raise DataError(
            f'"{path}" has {size:,} bytes and would unpack to {total:,} or more, which no '
            "recording does. If you trust it, unpack it yourself and give the folder."
        )
