import csv
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

import tradespace as ts
from tradespace.formats import netcdf
from tradespace.problems.common.goal import Goal
from tradespace.problems.windows.screening import best_by_type
from tradespace.study.core.loading import load_study

LINES = (Path(__file__).parents[2] / "data" / "mars_windows.csv").read_text().splitlines()
HANDBOOK = list(csv.DictReader(line for line in LINES if not line.startswith("#")))


@pytest.mark.parametrize("row", HANDBOOK, ids=lambda row: row["depart"])
def test_the_mars_handbooks_are_reproduced(row):
    grid = ts.porkchop("earth-moon-barycenter", "mars", depart=row["depart"], arrive=row["arrive"])
    assert grid.c3_km2_s2.item() == pytest.approx(float(row["c3"]), rel=0.003)
    assert grid.type.item() == len(row["type"])
    assert not row["vinf_arr"] or grid.arrival_vinf_km_s.item() == pytest.approx(float(row["vinf_arr"]), rel=0.003)


def test_dates_fall_on_the_step_and_include_both_ends():
    grid = ts.porkchop("earth", "mars", depart=("2016-12-31", "2017-01-02"), flight_days=(200, 200.3), step_days=0.1)
    assert grid.shape == (21, 4)
    assert str(grid.depart_utc[-1, 0]) == "2017-01-02T00:00:00.000"
    assert str(grid.arrive_utc[-1, -1]) == "2017-07-21T07:12:00.000"


def test_the_answer_does_not_depend_on_the_number_of_threads():
    cells = {"depart": ("2026-06-01", "2027-06-01"), "flight_days": (100, 400)}
    one, three = (ts.porkchop("earth", "mars", **cells, threads=threads) for threads in (1, 3))
    assert np.array_equal(one.c3_km2_s2, three.c3_km2_s2)


def test_memory_grows_by_under_sixty_bytes_a_cell_from_study_to_file(mars_window, tmp_path):
    def peak(step):
        tracemalloc.start()
        try:
            grid = load_study(mars_window | {"step_days": step}).survey().solve()
            best_by_type(grid, Goal("arrival_vinf_km_s"))
            netcdf.write_grid(grid, tmp_path / "grid.nc")
            return np.array([tracemalloc.get_traced_memory()[1], np.prod(grid.shape)])
        finally:
            tracemalloc.stop()

    ts.run(mars_window)
    extra_bytes, extra_cells = peak(0.25) - peak(0.5)
    assert 40 < extra_bytes / extra_cells < 60


@pytest.mark.parametrize("step", [0.02, 1e-300])
def test_a_grid_past_the_limit_is_refused_with_the_limit(mars_window, step):
    with pytest.raises(ts.TradespaceError, match="the limit is 40,000,000 arcs"):
        ts.run(mars_window | {"step_days": step})
