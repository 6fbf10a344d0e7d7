"""The files that a trade's cases name under a `file` key: finding them, fingerprinting them and sending them."""

import hashlib
import os
import tempfile
import weakref
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from tradespace.errors import TradespaceError
from tradespace.study.schema.fields import lower_case
from tradespace.study.workers.locks import temporary_folder

MAX_SENT_BYTES = 1_000_000_000


def with_files(value: Any, change: Callable[[str], Any], key: str = "") -> Any:
    """A copy of `value`, which stands under `key`, with `change` applied to every path under a `file` key."""
    if isinstance(value, dict):
        return {name: with_files(entry, change, name) for name, entry in value.items()}
    if isinstance(value, list):
        return [with_files(entry, change, key) for entry in value]
    return change(value) if isinstance(value, str) and lower_case(key) == "file" else value


def anchored(value: Any, folder: Path, key: str = "") -> Any:
    """Paths made absolute, since those of a trade and those of its base start from different folders."""
    return with_files(value, lambda path: str(folder.absolute() / os.path.expanduser(path)), key)


class Files:
    """The files met so far, each read once."""

    def __init__(self) -> None:
        self._digests: dict[str, str] = {}
        self._stamps: dict[str, tuple[int, int]] = {}

    def digest(self, path: str) -> str:
        """What identifies a file: its content, and its ending, which may say how to read it."""
        if path not in self._digests:
            try:
                if not Path(path).is_file():
                    raise TradespaceError(f"file: {path} is not there, or is not a file.")
                self._stamps[path] = _stamp(path)
                with open(path, "rb") as file:
                    self._digests[path] = hashlib.file_digest(file, "sha256").hexdigest() + Path(path).suffix.lower()
            except OSError as error:
                raise TradespaceError(f"file: {path} cannot be read: {error.strerror}.") from None
        return self._digests[path]

    def check_unchanged(self) -> None:
        """A result must not be filed under the fingerprint of a file that it was not computed from."""
        for path, stamp in self._stamps.items():
            if not os.path.isfile(path) or _stamp(path) != stamp:
                raise TradespaceError(f"{path} changed while the trade was running. Run it again.")

    def contents(self) -> dict[str, bytes]:
        if (total := sum(size for size, _ in self._stamps.values())) > MAX_SENT_BYTES:
            raise TradespaceError(
                f"The study's files come to {total / 1e6:,.0f} MB, and at most {MAX_SENT_BYTES / 1e6:,.0f} MB can be "
                "sent to a cluster. Cut them to the dates the study needs."
            )
        self.check_unchanged()
        return {path: Path(path).read_bytes() for path in self._digests}


def _stamp(path: str) -> tuple[int, int]:
    status = os.stat(path)
    return status.st_size, status.st_mtime_ns


class SentFiles:
    """Files' contents on their way to another machine, where each is written out when first needed."""

    def __init__(self, contents: Mapping[str, bytes]) -> None:
        self._contents = dict(contents)
        self._copies: dict[str, Path] = {}

    def local_path(self, path: str) -> str:
        name = path.replace("\\", "/").rpartition("/")[2]
        if path not in self._copies:
            kept = ExitStack()
            weakref.finalize(self, kept.close)
            folder = kept.enter_context(temporary_folder(Path(tempfile.gettempdir())))
            (folder / name).write_bytes(self._contents[path])
            self._copies[path] = folder
            del self._contents[path]
        return str(self._copies[path] / name)
