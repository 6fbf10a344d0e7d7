"""Refusing work that does not fit in memory, with the remedy."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from math import inf
from pathlib import Path

from tradespace.errors import TradespaceError


@contextmanager
def room_for(size_bytes: float, what: str, remedy: str) -> Iterator[None]:
    """Wrap the work that takes `size_bytes`.

    Linux grants memory that it does not have and kills the process once it is used, so it is asked beforehand.
    """
    needs = f"{what} needs about {size_bytes / 1e9:.2g} GB of memory"
    if size_bytes > (free := free_bytes()):
        raise TradespaceError(f"{needs}, and {free / 1e9:.2g} GB is free. {remedy}")
    try:
        yield
    except MemoryError:
        raise TradespaceError(f"{needs}, which this process could not get. {remedy}") from None


def free_bytes(root: Path = Path("/")) -> float:
    """The least that the machine, or this process's container or batch job, has left. Infinite if unknown."""
    machine = _text(root / "proc/meminfo")
    free = 1024 * (_number(r"MemAvailable:\s+", machine, inf) + _number(r"SwapFree:\s+", machine, 0))
    if group := re.search(r"^0::/(.*)", _text(root / "proc/self/cgroup"), re.MULTILINE):
        for name in (Path(group[1]), *Path(group[1]).parents):
            folder = root / "sys/fs/cgroup" / name
            limit = _number("", _text(folder / "memory.max"), inf)
            # Cached files are given up on demand, so only what programs hold counts as used.
            free = min(free, limit - _number("anon ", _text(folder / "memory.stat"), 0))
    return max(free, 0.0)


def _text(path: Path) -> str:
    try:
        return path.read_text()
    except OSError:
        return ""


def _number(label: str, text: str, missing: float) -> float:
    found = re.search(rf"^{label}(\d+)", text, re.MULTILINE)
    return float(found[1]) if found else missing
