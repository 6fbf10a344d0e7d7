import json
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

import tradespace as ts

HERE = Path(__file__).parent


@pytest.mark.skipif(not (find_spec("orekit_jpype") and shutil.which("java")), reason="needs orekit-jpype and Java")
def test_orekit_reads_and_interpolates_each_kind_of_file(tmp_path):
    """An approach to Mars with a finite burn, which at a step of a day is shorter than one step."""
    result = ts.load(HERE.parent / "data" / "format-1" / "maneuvers")
    exports = {
        "default.oem": {},
        "gmat.oem": {"preset": "gmat"},
        "version-3.oem": {"oem_version": 3, "time_scale": "tai"},
        "path.e": {},
        "daily.oem": {"step_s": 86400},
    }
    paths = [result.export(tmp_path / name, **options) for name, options in exports.items()]
    run = subprocess.run([sys.executable, HERE / "orekit_states.py", *paths], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    *fitted, daily = map(np.array, json.loads(run.stdout.splitlines()[-1]))
    # Daily rows cannot follow the approach, so only the burn is compared: the last segment.
    for rows in (*fitted, daily[-3:]):
        assert rows[:, 1:] == pytest.approx(result.trajectory.state(rows[:, 0])[0], abs=1e-3)
