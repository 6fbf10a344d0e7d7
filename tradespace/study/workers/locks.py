"""Telling one run's files from those of another, alive or dead, by locks that the system drops when a process ends.

Windows has no such locks, nor do some network file systems. There, runs into one folder do not wait for each other.
"""

import os
import shutil
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

if sys.platform != "win32":
    import fcntl

_TEMPORARY = ".tradespace-temporary-"
# With no lock to go by, a temporary folder counts as abandoned once it has been still for this long.
_ABANDONED_AFTER_S = 86400.0


@contextmanager
def locked(path: Path, on_waiting: Callable[[], None] = lambda: None) -> Iterator[None]:
    """Have a file or folder to oneself, once any other process or thread that has it is done."""
    with ExitStack() as stack:
        with suppress(OSError):
            descriptor = stack.enter_context(_opened(path))
            try:
                _lock(descriptor, wait=False)
            except BlockingIOError:
                on_waiting()
                _lock(descriptor, wait=True)
        yield


@contextmanager
def temporary_folder(parent: Path) -> Iterator[Path]:
    """An empty folder in `parent`, removed on leaving. Any that killed runs have left there are removed first."""
    for folder in parent.glob(f"{_TEMPORARY}*"):
        with suppress(OSError):
            if _is_abandoned(folder):
                shutil.rmtree(folder)
    with tempfile.TemporaryDirectory(prefix=_TEMPORARY, dir=parent) as name, locked(Path(name)):
        # Made only once the lock is held, so that no other run finds anything here unlocked while this one lives.
        (inner := Path(name, "files")).mkdir()
        yield inner


def _is_abandoned(folder: Path) -> bool:
    try:
        begun = any(folder.iterdir())
        with _opened(folder) as descriptor:
            _lock(descriptor, wait=False)
    except BlockingIOError:
        return False
    except OSError:
        begun = False
    return begun or time.time() - folder.stat().st_mtime > _ABANDONED_AFTER_S


@contextmanager
def _opened(path: Path) -> Iterator[int]:
    # NFS locks only what is open for writing.
    descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
    try:
        yield descriptor
    finally:
        os.close(descriptor)


def _lock(descriptor: int, *, wait: bool) -> None:
    if sys.platform == "win32":
        raise OSError("There are no locks.")
    fcntl.flock(descriptor, fcntl.LOCK_EX if wait else fcntl.LOCK_EX | fcntl.LOCK_NB)
