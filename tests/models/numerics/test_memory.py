from math import inf

import numpy as np
import pytest

from tradespace import TradespaceError
from tradespace.models.numerics.memory import free_bytes, room_for


def test_free_memory_is_the_least_that_the_machine_or_an_enclosing_job_has_left(tmp_path):
    def write(name, text):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)

    assert free_bytes(tmp_path) == inf
    write("proc/meminfo", "MemTotal:  900 kB\nMemAvailable:  500 kB\nSwapFree:  100 kB\n")
    assert free_bytes(tmp_path) == 600 * 1024
    write("proc/self/cgroup", "0::/job/step\n")
    write("sys/fs/cgroup/job/step/memory.max", "max\n")
    write("sys/fs/cgroup/job/memory.max", "9000\n")
    write("sys/fs/cgroup/job/memory.stat", "anon 2000\nfile 6000\n")
    assert free_bytes(tmp_path) == 7000


def test_memory_that_is_refused_is_an_error_with_the_remedy():
    with (
        pytest.raises(TradespaceError, match=r"The grid needs .* Raise step_days"),
        room_for(1e3, "The grid", "Raise step_days."),
    ):
        np.empty(1 << 58)
