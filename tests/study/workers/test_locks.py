import subprocess
import sys

from tradespace.study.workers.locks import temporary_folder

KILLED = """import os, pathlib, sys
from tradespace.study.workers.locks import temporary_folder
with temporary_folder(pathlib.Path(sys.argv[1])) as folder:
    (folder / "half.csv").touch()
    os._exit(9)
"""


def test_a_killed_runs_folder_is_cleared_but_not_a_live_runs_or_a_users(tmp_path):
    (own := tmp_path / ".tradespace-settings").mkdir()
    with temporary_folder(tmp_path) as live:
        subprocess.run([sys.executable, "-c", KILLED, tmp_path])
        assert list(tmp_path.rglob("half.csv"))
        with temporary_folder(tmp_path):
            assert not list(tmp_path.rglob("half.csv"))
        assert live.is_dir()
    assert list(tmp_path.iterdir()) == [own]
