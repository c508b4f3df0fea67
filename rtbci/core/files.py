"""Writing files so that none is overwritten and none is left half written."""

import os
import tempfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path

from rtbci.core.errors import StorageError

RECORDINGS = Path("recordings")  # In the working folder.


def require_free(path: Path, *, folder: bool = False, beside: Collection[str] = ()) -> None:
    """Refuse a path that holds something. A folder may exist, and hold only the names `beside`."""
    usable = folder and path.is_dir() and all(p.name in beside for p in path.iterdir())
    if os.path.lexists(path) and not usable:
        raise StorageError(
            f'"{path}" already exists, and rtbci never overwrites. Give --out a new name.'
        )


def unused(path: Path) -> Path:
    """This path or, if it is taken, the first like it that is not."""
    names = (path.name if n == 1 else f"{path.stem}_{n}{path.suffix}" for n in count(1))
    return next(new for new in map(path.with_name, names) if not os.path.lexists(new))


@contextmanager
def writing_to(path: Path) -> Iterator[None]:
    """Turn the system's refusal to write into our own error."""
    try:
        yield
    except OSError as error:
        raise StorageError(
            f'Cannot write "{path}": {error.strerror or error}. '
            "Free some space, or give --out a place that you may write to."
        ) from error


@contextmanager
def staged(path: Path, *, folder: bool = False) -> Iterator[Path]:
    """Yield a temporary path, and give it the name `path` once it is complete."""
    require_free(path, folder=folder)
    target = path.resolve()
    with writing_to(path):
        target.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".unfinished-", dir=target.parent) as scratch:
            draft = Path(scratch, target.name)
            if folder:
                draft.mkdir()
            yield draft
            require_free(path, folder=folder)
            # An empty folder that exists is filled, since it may be someone's working folder.
            origin, home = (draft, target) if target.is_dir() else (draft.parent, target.parent)
            parts = list(origin.iterdir())
            for part in parts:
                require_free(home / part.name)
            for part in parts:
                part.rename(home / part.name)


def replace_text(path: Path, text: str) -> None:
    """Write one of our own files, so that it is always either the old one or the new one."""
    draft = path.with_name(f".{path.name}.unfinished")
    with writing_to(path):
        with draft.open("w", encoding="utf-8", newline="") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
