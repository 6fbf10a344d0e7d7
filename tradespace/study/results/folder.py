"""Replacing the contents of an output folder without ever leaving half a result or losing a user's file."""

import json
import logging
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path

from tradespace.errors import TradespaceError
from tradespace.study.workers.locks import locked, temporary_folder

# Lists the files of the last run with their fingerprints. Only a file that still matches is ours to replace.
_MANIFEST = ".tradespace-files.json"
_FINGERPRINTED_BYTES = 1 << 26

_log = logging.getLogger("tradespace")


@contextmanager
def _writing(folder: Path) -> Iterator[Path]:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with temporary_folder(folder) as stage:
            yield stage
    except OSError as error:
        reason = "it is a file, not a folder" if isinstance(error, FileExistsError) else error.strerror or error
        raise TradespaceError(f"Cannot write to the folder {folder}: {reason}.") from None


def check_writable(folder: Path) -> None:
    """Find out before the work, not after it."""
    with _writing(folder):
        pass


@contextmanager
def staged(folder: Path, *, keep_others: bool = False) -> Iterator[Path]:
    """An empty folder to write files in. If all goes well they then take the place of the last run's in `folder`.

    With `keep_others` they replace only the files of the same names.
    """
    with _writing(folder) as stage:
        yield stage
        with locked(folder):
            _move_in(stage, folder, keep_others)


def _move_in(stage: Path, folder: Path, keep_others: bool) -> None:
    new = {path.name: _fingerprint(path) for path in stage.iterdir()}
    manifest = _manifest(folder)
    kept = {name: mark for name, mark in manifest.items() if keep_others and name not in new}
    ours = _unchanged_files(folder, {name: mark for name, mark in manifest.items() if name not in kept})
    for name in new.keys() - ours:
        set_aside(folder / name)
    # result.json goes first and comes back last, so that it is never seen beside another run's files.
    for name in sorted(ours, key=lambda name: name != "result.json"):
        if name == "result.json" or name not in new:
            (folder / name).unlink()
    (stage / _MANIFEST).write_text(json.dumps(kept | new), encoding="utf-8")
    for name in sorted([_MANIFEST, *new], key=lambda name: name == "result.json"):
        (stage / name).replace(folder / name)


def _fingerprint(path: Path) -> str:
    with path.open("rb") as file:
        return f"{path.stat().st_size}-{zlib.crc32(file.read(_FINGERPRINTED_BYTES)):08x}"


def _manifest(folder: Path) -> dict[str, str]:
    try:
        return dict(json.loads((folder / _MANIFEST).read_text(encoding="utf-8")))
    except (OSError, ValueError, TypeError):
        return {}


def _unchanged_files(folder: Path, manifest: dict[str, str]) -> set[str]:
    listed = (path for path in folder.iterdir() if path.name in manifest and path.is_file())
    return {path.name for path in listed if _fingerprint(path) == manifest[path.name]}


def set_aside(path: Path) -> None:
    """Rename a user's file that is in the way of one of ours."""
    if path.exists() or path.is_symlink():
        names = (path.with_stem(f"{path.stem}.kept-{number}") for number in count(1))
        kept = path.rename(next(name for name in names if not name.exists()))
        _log.warning(f"{path} was not written by tradespace, or has been edited. It is now {kept.name}.")
