import os
import shutil
import subprocess
import sys

import pytest

CALLEE = "from tradespace.models.numerics.compiled import kernel\n@kernel\ndef inner(x):\n    return x + {}\n"
CALLER = """import ctypes, logging
from callee import inner
from settings import FACTORS
from tradespace.models.numerics.compiled import kernel
from tradespace.models.numerics.function_pointers import address_of
logging.basicConfig(format="%(message)s")
logging.getLogger("tradespace").setLevel("INFO")
@kernel
def outer(x):
    return FACTORS[0] * inner(x)
def force(parameters, situation, out):
    out[0] = FACTORS[0] * inner(parameters[0])
def answer():
    numbers = (ctypes.c_double * 1)(1.0)
    ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 3)(address_of(force))(numbers, numbers, numbers)
    assert numbers[0] == outer(1.0)
    return numbers[0]
"""
# Writes of more than this fail, as on a full disk: an index fits, and the code that it lists does not.
FULL_DISK = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (2500, 2500))"


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "code").mkdir()
    for name, text in {"callee": CALLEE.format(1), "caller": CALLER, "settings": "FACTORS = (2.0, 0.0)"}.items():
        (tmp_path / "code" / f"{name}.py").write_text(text)
    return tmp_path / "code"


def run(folder, before="pass", after="pass"):
    """The answer of a kernel and a force in a new process, and whether that said it was compiling."""
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    environment["XDG_CACHE_HOME"] = str(folder.parent / "cache")
    command = [sys.executable, "-B", "-c", f"import caller; {before}; print(caller.answer()); {after}"]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return float(done.stdout), "Compiling" in done.stderr


def test_the_cache_is_shared_by_content_and_never_serves_old_code(folder):
    assert run(folder) == (4, True)
    assert run(shutil.copytree(folder, folder.with_name("clone"))) == (4, False)
    (folder / "callee.py").write_text(CALLEE.format(10))
    assert run(folder, before=FULL_DISK) == (22, True)
    assert run(folder) == (22, True)
    (folder / "settings.py").write_text("FACTORS = (3.0, 0.0)")
    assert run(folder) == (33, True)


def test_a_damaged_cache_is_mended_and_only_our_long_unused_folders_are_cleared(folder):
    run(folder)
    root = folder.parent / "cache" / "tradespace" / "kernels"
    for index in root.rglob("*.nbi"):
        index.write_bytes(b"")
    unused, foreign = root / f"gone.kernel-{'0' * 24}", root / "notes"
    for each in (unused, foreign):
        each.mkdir()
        os.utime(each, (0, 0))
    assert [run(folder) for _ in range(3)] == [(4, True), (4, True), (4, False)]
    assert (unused.exists(), foreign.exists()) == (False, True)


def test_kernels_run_where_no_cache_can_be_written_and_at_once_if_the_installation_has_them(folder):
    # A file in the way stops even the superuser, whom permissions would not.
    (folder.parent / "cache").touch()
    elsewhere = "from tradespace.models.numerics import compiled, kernel_cache as k; k.INSTALLED = k.Path('installed')"
    install = "k.install({each.name: each.path for each in compiled.FOLDERS.values()})"
    assert run(folder, elsewhere, install) == (4, True)
    assert run(folder, elsewhere) == (4, False)
