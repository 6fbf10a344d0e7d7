"""Where compiled code is kept: in a folder for each function, named by its fingerprint.

numba's `cache=True` keeps code beside a function's source file, and thinks it fresh while that one file is unchanged.
So numba is given a copy of the function whose source file lies in the folder. Nothing in a folder can then be out of
date, whatever is edited and whichever write fails, and installations of the same code share it.
"""

import atexit
import inspect
import logging
import os
import re
import shutil
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any

import numba

from tradespace.models.numerics.fingerprint import fingerprint

# What `tradespace compile` leaves in the installation, for every user of it. numba reads only where it can also write,
# so this is copied from as needed.
INSTALLED = Path(__file__).parent / "__pycache__" / "kernels"

# Long enough that going back to last month's branch or environment finds its code still there.
_KEPT_UNUSED_S = 30 * 86400
_FOLDER_NAME = re.compile(r"[\w.]+-[0-9a-f]{24}")
# Some releases of numba judge a source file by its date, so every copy is given the same.
_SOURCE_DATE = 1e9

_log = logging.getLogger("tradespace")


class Folder:
    """The cache of one function under one set of options. `function` is the copy to compile with `cache=True`."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        settings = numba.__version__, numba.config.BOUNDSCHECK, int(numba.config.OPT), repr(options)
        mark = fingerprint(function, settings)
        module, name = function.__module__.rpartition(".")[2], function.__name__
        self.name = f"{module}.{name}-{mark}"
        source = _root() / self.name / f"{module}.py"
        _write_source(function, source)
        code = function.__code__.replace(co_filename=str(source), co_firstlineno=1)
        self.function = FunctionType(code, function.__globals__, name, function.__defaults__, function.__closure__)
        # The symbols of the machine code are named after this, and those of different code must not meet.
        self.function.__qualname__ = f"{name}_{mark[:8]}"
        self.path = Path(numba.njit(cache=True)(self.function).stats.cache_path)
        if (INSTALLED / self.name).is_dir() and not any(self.path.iterdir()):
            _copy(INSTALLED / self.name, self.path)

    def empty(self) -> None:
        for file in self.path.glob("*.nb[ic]"):
            file.unlink(missing_ok=True)


def install(paths: dict[str, Path]) -> bool:
    """Make these the installation's folders, each given by its name. False if it cannot be written to."""
    try:
        for name, path in paths.items():
            (INSTALLED / name).mkdir(parents=True, exist_ok=True)
            _copy(path, INSTALLED / name)
        for folder in list(INSTALLED.iterdir()):
            if folder.name not in paths:
                shutil.rmtree(folder)
    except OSError:
        return False
    return True


def is_lasting() -> bool:
    return _root() in _lasting_roots()


@cache
def announce() -> None:
    how_often = (
        "on the first run only" if is_lasting() else "on every run until NUMBA_CACHE_DIR names a writable folder"
    )
    _log.info(f"Compiling numerical kernels. This takes some seconds, {how_often}.")
    _clear_unused()


def _lasting_roots() -> list[Path]:
    home = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or os.path.expanduser("~/.cache")
    places = [place for place in (numba.config.CACHE_DIR, home) if place and not place.startswith("~")]
    return [Path(place).absolute() / "tradespace" / "kernels" for place in places]


@cache
def _root() -> Path:
    for root in _lasting_roots():
        with suppress(OSError):
            root.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=root).close()
            return root
    root = Path(tempfile.mkdtemp(prefix="tradespace-kernels-"))
    atexit.register(shutil.rmtree, root, ignore_errors=True)
    return root


def _write_source(function: Callable[..., Any], source: Path) -> None:
    """numba's error messages quote this file. The folder's date says when it was last used."""
    source.parent.mkdir(parents=True, exist_ok=True)
    if not source.exists():
        _write(source, inspect.getsource(function).encode())
    with suppress(OSError):  # It may be another user's.
        os.utime(source.parent)


def _copy(origin: Path, destination: Path) -> None:
    # Each index comes after the code that it lists.
    for file in [*origin.glob("*.nbc"), *origin.glob("*.nbi")]:
        _write(destination / file.name, file.read_bytes())


def _write(path: Path, content: bytes) -> None:
    """Whole or not at all, since other processes may be reading."""
    draft = path.with_name(f"{path.name}.{os.urandom(8).hex()}")
    try:
        draft.write_bytes(content)
        os.utime(draft, (_SOURCE_DATE, _SOURCE_DATE))
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _clear_unused() -> None:
    with suppress(OSError):
        for folder in _root().iterdir():
            if _FOLDER_NAME.fullmatch(folder.name) and time.time() - folder.stat().st_mtime > _KEPT_UNUSED_S:
                # Given NUMBA_CACHE_DIR, numba keeps the code there, in a folder named after the source's.
                twins = Path(numba.config.CACHE_DIR).glob(f"{folder.name}_*") if numba.config.CACHE_DIR else ()
                for each in (*twins, folder):
                    shutil.rmtree(each, ignore_errors=True)
