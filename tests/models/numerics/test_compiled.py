import os
import subprocess
import sys

import pytest

CALLEE = "from tradespace.models.numerics.compiled import kernel\n@kernel\ndef inner(x):\n    return x + {}\n"
CALLER = """import logging
from callee import inner
from settings import FACTOR
from tradespace.models.numerics.compiled import kernel
logging.basicConfig(format="%(message)s")
logging.getLogger("tradespace").setLevel("INFO")
@kernel
def outer(x):
    return FACTOR * inner(x)
"""


@pytest.fixture
def folder(tmp_path):
    for name, text in {"callee": CALLEE.format(1), "caller": CALLER, "settings": "FACTOR = 2.0"}.items():
        (tmp_path / f"{name}.py").write_text(text)
    return tmp_path


def run(folder, **environment):
    """The kernel's answer in a new process, and whether that said it was compiling."""
    inherited = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    command = [sys.executable, "-B", "-c", "import caller; print(caller.outer(1.0))"]
    done = subprocess.run(command, cwd=folder, env=inherited | environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return float(done.stdout), "Compiling" in done.stderr


def test_the_cache_is_used_until_a_callee_or_constant_in_another_file_changes_or_it_is_damaged(folder):
    assert run(folder) == (4, True)
    (folder / "callee.py").write_text(CALLEE.format(10))
    assert run(folder) == (22, True)
    (folder / "settings.py").write_text("FACTOR = 3.0")
    assert run(folder) == (33, True)
    for index in folder.glob("__pycache__/*.nbi"):
        index.write_bytes(b"")
    assert run(folder) == (33, True)
    assert run(folder) == (33, False)


def test_kernels_run_where_no_cache_can_be_written(folder):
    # A file in the way stops even the superuser, whom permissions would not.
    blocked = folder / "__pycache__"
    blocked.touch()
    assert run(folder, HOME=str(blocked), XDG_CACHE_HOME=str(blocked)) == (4, True)
