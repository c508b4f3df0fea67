"""Fetching one file over HTTP, so that a broken transfer goes on where it stopped."""

import re
import shutil
from http import HTTPStatus
from http.client import HTTPException, HTTPResponse
from pathlib import Path
from urllib.error import HTTPError
from urllib.request import Request, urlopen

from rtbci.core.errors import RtbciError, StorageError
from rtbci.core.files import writing_to
from rtbci.core.limits import LARGEST_UNPACKED, require_at_most
from rtbci.core.progress import Progress
from rtbci.core.version import __version__

_TIMEOUT_SECONDS = 30
_TRIES = 3  # In a row that get no further.
_BLOCK = 1 << 18


class DownloadError(RtbciError):
    """A file that could not be fetched."""


class AbsentError(DownloadError):
    """A file that the server does not have."""


def fetch(url: str, part: Path, work: str, progress: Progress) -> None:
    """Make `part` the whole file. What it already holds is kept, if the server's is the same."""
    furthest, failures = _size(part), 0
    while True:
        try:
            _continue(url, part, work, progress)
            break
        except HTTPError as error:
            error.close()
            if error.code == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE and part.exists():
                part.unlink()
                continue
            kind = AbsentError if error.code == HTTPStatus.NOT_FOUND else DownloadError
            raise kind(
                f"{url} answers {error.code} {error.reason}. Try later, or give --mirror."
            ) from error
        except (OSError, HTTPException) as error:
            failures = 1 if _size(part) > furthest else failures + 1
            furthest = max(furthest, _size(part))
            if failures >= _TRIES:
                raise DownloadError(
                    f"Cannot fetch {url}: {getattr(error, 'reason', error)}. Check the connection "
                    "and run the same command again; it goes on where it stopped."
                ) from error
    _version_file(part).unlink(missing_ok=True)


def _continue(url: str, part: Path, work: str, progress: Progress) -> None:
    headers, version = {"User-Agent": f"rtbci/{__version__}"}, _version_file(part)
    if have := _size(part):
        headers["Range"] = f"bytes={have}-"
        if version.is_file() and (tag := version.read_text("latin-1")):
            headers["If-Range"] = tag
    with urlopen(Request(url, headers=headers), timeout=_TIMEOUT_SECONDS) as reply:
        done, total = _extent(reply, have)
        require_at_most(total or 0, LARGEST_UNPACKED, "bytes", url)
        if (total or 0) - done > shutil.disk_usage(part.parent).free:
            raise StorageError(f'"{part.parent}" has no room for {total:,} bytes. Free some space.')
        with writing_to(part):
            tag = reply.headers["ETag"] or reply.headers["Last-Modified"] or ""
            version.write_text(tag, "latin-1")
            file = part.open("ab" if done else "wb", buffering=0)
        with file:
            while block := reply.read1(_BLOCK):
                with writing_to(part):
                    done += file.write(block)
                require_at_most(done, LARGEST_UNPACKED, "bytes", url)
                progress(work, done, total or done)
    if total is not None and done < total:
        raise ConnectionError(f"the server hung up after {done:,} of {total:,} bytes")


def _extent(reply: HTTPResponse, have: int) -> tuple[int, int | None]:
    """Where the reply starts, and the size of the whole file if it is told."""
    if reply.status != HTTPStatus.PARTIAL_CONTENT:
        return 0, reply.length
    told = re.fullmatch(r"bytes (\d+)-\d+/(\d+)", reply.headers["Content-Range"] or "")
    if told is None or int(told[1]) != have:
        raise HTTPException("the server sent another part than was asked for")
    return have, int(told[2])


def _version_file(part: Path) -> Path:
    return part.with_name(f"{part.name}.version")


def _size(path: Path) -> int:
    return path.stat().st_size if path.exists() else 0
