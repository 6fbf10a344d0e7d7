"""The file in which each finished case is kept, so that a trade resumes where it stopped.

It is only ever appended to. A line is a CRC-32, a space, and a JSON object that carries the format's version, so a
line cut short by a crash or a full disk costs that one case and no other.
"""

import json
import logging
import os
import re
import time
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import IO, Any

import numpy as np

from tradespace.errors import TradespaceError
from tradespace.outcomes.cases import Outcome
from tradespace.study.results.folder import set_aside
from tradespace.study.workers.locks import locked
from tradespace.version import __version__

FORMAT = 1
NAME = "cases.checkpoint"
_MARKER = ".tradespace-unfinished"
# How every line begins, even one cut short or in another format.
_LINE_START = re.compile(rb"[0-9a-f]{8} \{?|[0-9a-f]{1,8}")
# A written line survives the process at once. Forcing it to the disk, against a power cut, is slow enough to ration.
_SYNC_INTERVAL_S = 1.0

_log = logging.getLogger("tradespace")
_folder: ContextVar[Path | None] = ContextVar("checkpoint_folder", default=None)


@contextmanager
def kept_in(folder: str | os.PathLike[str] | None) -> Iterator[None]:
    """Trades run inside keep their checkpoint in `folder`. With None they keep none."""
    token = _folder.set(None if folder is None else Path(folder))
    try:
        yield
    finally:
        _folder.reset(token)


class Checkpoint:
    """Outcomes by the identity of their case, in the folder named by `kept_in`.

    A marker file stands beside them during a run. `after_crash` says that the last run left it, by dying or by
    setting `crashed`. One run has it at a time: a second waits, and then finds the first's cases done.
    """

    def __init__(self) -> None:
        folder = _folder.get()
        self.path = folder / NAME if folder else None
        self._offsets: dict[str, int] = {}
        self._reader: IO[bytes] | None = None
        self._writer: IO[bytes] | None = None
        self._synced_at = time.monotonic()
        self._torn = self.after_crash = self.crashed = False
        self._held = ExitStack()
        if self.path:
            with self._reporting(), ExitStack() as stack:
                self._open(self.path, stack)
                self._held = stack.pop_all()

    def _open(self, path: Path, stack: ExitStack) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        with locked(path.parent):
            if path.is_file() and not _is_checkpoint(path):
                set_aside(path)
            self._writer = stack.enter_context(path.open("ab", buffering=0))
        waiting = f"Another run is using {path}. This one waits for it to end, and will reuse its cases."
        stack.enter_context(locked(path, lambda: _log.warning(waiting)))
        self._reader = stack.enter_context(path.open("rb"))
        self._index(self._reader)
        self.after_crash = path.with_name(_MARKER).exists()
        path.with_name(_MARKER).touch()

    def _index(self, reader: IO[bytes]) -> None:
        offset = foreign = older = 0
        for line in reader:
            if record := _parsed(line):
                if record.get("format") == FORMAT:
                    self._offsets[record["case"]] = offset
                    older += record.get("release") != __version__
                else:
                    foreign += 1
            offset, self._torn = offset + len(line), not line.endswith(b"\n")
        if foreign:
            _log.warning(f"{self.path} has {foreign} entries in a format other than {FORMAT}. They are not used.")
        if older:
            _log.warning(f"{self.path} has {older} cases solved by another release. Delete it to solve them again.")

    def get(self, identity: str, timeout_s: float | None) -> Outcome | None:
        """What an earlier run found. A case that timed out is worth another try only with more time."""
        if self._reader is None or identity not in self._offsets:
            return None
        with self._reporting():
            self._reader.seek(self._offsets[identity])
            record = _parsed(self._reader.readline())
        if not record or (record["status"] == "timed_out" and (timeout_s is None or timeout_s > record["timeout_s"])):
            return None
        return Outcome(record["status"], record["reason"], record["summary"], record["trajectory"])

    def put(self, identity: str, outcome: Outcome, timeout_s: float | None) -> None:
        if self._writer is None:
            return
        record = {"format": FORMAT, "release": __version__, "case": identity, "timeout_s": timeout_s}
        record |= {name: getattr(outcome, name) for name in ("status", "reason", "summary", "trajectory")}
        body = json.dumps(record, separators=(",", ":"), default=lambda value: np.asarray(value).tolist()).encode()
        line = b"\n" * self._torn + b"%08x %s\n" % (zlib.crc32(body), body)
        with self._reporting():
            while line:
                line = line[self._writer.write(line) :]
            self._torn = False
            if (now := time.monotonic()) - self._synced_at > _SYNC_INTERVAL_S:
                self._synced_at = now
                os.fsync(self._writer.fileno())

    def close(self) -> None:
        if self.path and self._writer:
            with suppress(OSError):
                os.fsync(self._writer.fileno())
                if not self.crashed:
                    self.path.with_name(_MARKER).unlink()
        self._held.close()

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise TradespaceError(
                f"Cannot keep the checkpoint {self.path}: {error.strerror or error}. "
                "Put that right and run the same command, which goes on from the cases already kept."
            ) from None


def _is_checkpoint(path: Path) -> bool:
    """Whether a file of that name is ours, however damaged, and not a user's own."""
    with path.open("rb") as file:
        first = file.readline()
        return not first or bool(_LINE_START.fullmatch(first[:10])) or any(map(_parsed, file))


def _parsed(line: bytes) -> dict[str, Any] | None:
    check, _, body = line.rstrip(b"\r\n").partition(b" ")
    return dict(json.loads(body)) if body and check == b"%08x" % zlib.crc32(body) else None
