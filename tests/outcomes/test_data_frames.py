import sys
from pathlib import Path

import numpy as np
import pytest

import tradespace as ts

STORED = Path(__file__).parents[1] / "data" / "format-1"


@pytest.mark.parametrize("folder", sorted(path.parent for path in STORED.glob("*/result.json")), ids=lambda p: p.name)
def test_every_stored_table_is_a_dataframe_of_its_rows(folder):
    for table in ts.load(folder).tables.values():
        frame = table.to_dataframe()
        assert len(frame) == len(table.rows)
        assert {*frame.columns, frame.index.name} >= set(table.columns)


@pytest.mark.parametrize(
    ("axis", "label"),
    [
        ({"flight_days": (283, 303)}, {"flight": 293}),
        ({"arrive": ("2027-08-10", "2027-08-30")}, {"arrive": "2027-08-20"}),
    ],
)
def test_a_dataset_is_indexed_by_dates_and_holds_lamberts_answer(axis, label):
    dataset = ts.porkchop("earth", "mars", depart=("2026-10-25", "2026-11-05"), **axis).to_xarray()
    (r1, earth_velocity), (r2, _) = ts.body("earth").state("2026-10-31"), ts.body("mars").state("2027-08-20")
    v1, _ = ts.lambert(r1, r2, ts.tdb_s("2027-08-20") - ts.tdb_s("2026-10-31"), ts.body("sun").gm_km3_s2)
    cell = dataset.sel(depart="2026-10-31", **label)
    assert cell["c3_km2_s2"].item() == pytest.approx(np.sum((v1 - earth_velocity) ** 2))


def test_a_missing_library_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "xarray", None)
    with pytest.raises(ts.TradespaceError, match="pip install xarray"):
        ts.load(STORED / "porkchop").grid.to_xarray()
