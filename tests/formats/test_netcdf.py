import numpy as np
import pytest
from scipy.io import netcdf_file

import tradespace as ts
from tradespace.formats.netcdf import write_grid


@pytest.mark.parametrize("axis", [{"arrive": ("2027-01-01", "2029-06-01")}, {"flight_days": (50, 900)}], ids=str)
def test_scipy_reads_back_every_quantity_of_a_grid_of_several_blocks(tmp_path, axis):
    grid = ts.porkchop("earth", "mars", depart=("2026-09-01", "2027-09-01"), step_days=3, max_revolutions=1, **axis)
    write_grid(grid, tmp_path / "grid.nc")
    with netcdf_file(tmp_path / "grid.nc", mmap=False) as file:
        stored = {name: variable.data for name, variable in file.variables.items()}
        assert (file.to, file.variables["dla_deg"].units) == (b"mars", b"degree")
        assert file.variables["c3_km2_s2"].units == b"km2 s-2"
    assert (stored["revolutions"].tolist(), stored["long_period"].tolist()) == ([0, 1, 1], [0, 0, 1])
    assert np.array_equal(stored["depart_tdb_s"], grid.depart_tdb_s[:, 0])
    assert np.array_equal(np.broadcast_to(stored["arrive_tdb_s"], grid.shape), grid.arrive_tdb_s)
    assert np.datetime64("2000-01-01T12") + np.timedelta64(int(stored["depart"][0]), "s") == np.datetime64("2026-09-01")
    for name in set(grid.figures) - {"depart_tdb_s", "arrive_tdb_s", "revolutions"}:
        expected = np.array([getattr(grid.arc(*arc), name) for arc in grid.arcs])
        assert np.array_equal(stored[name], expected.astype(stored[name].dtype), equal_nan=True), name
