"""A year of passes over three stations, beside SPICE's geometry finder: `python -m benchmarks.geometry [DAYS]`."""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import tradespace as ts
from benchmarks import spice_geometry
from tradespace.models.tracking.stations import deep_space_station
from tradespace.problems.geometry import visibility
from tradespace.problems.geometry.path import Path as Followed

MASK_DEG, SPICE_STEP_S = 10.0, 3600.0


def main(days: float) -> None:
    orbit = ts.Orbit.from_elements(
        "sun", a_km=1.9e8, e=0.2, raan_deg=60, i_deg=10, frame="ecliptic", epoch="2027-01-01"
    )
    trajectory = ts.integrate(orbit, days + 1)
    stations = [deep_space_station(name, MASK_DEG) for name in ("DSS-14", "DSS-43", "DSS-63")]
    first, last = orbit.epoch_tdb_s + 43200, orbit.epoch_tdb_s + 43200 + days * 86400
    for _ in range(2):
        began, path = time.process_time(), Followed(trajectory)
        ours = [visibility.passes(path, station) for station in stations]
        our_s = time.process_time() - began
    began = time.process_time()
    result = ts.geometry(trajectory)
    whole_s = time.process_time() - began
    with tempfile.TemporaryDirectory() as folder, spice_geometry.loaded(result.export(Path(folder, "path.bsp"))):
        for number, station in enumerate(stations, start=399001):
            spice_geometry.add_station(number, station.fixed_km, Path(folder))
        began = time.process_time()
        theirs = [spice_geometry.passes(399001 + index, MASK_DEG, first, last, SPICE_STEP_S) for index in range(3)]
        their_s = time.process_time() - began
    worst = 0.0
    for station, own, peer in zip(stations, ours, theirs):
        received = own.ravel() + visibility.sighting(path, station, own.ravel()).light_time_s
        worst = max(worst, np.abs(peer.ravel()[1:-1, None] - received).min(axis=1).max())
    print(f"| {days:g} days, three stations | CPU seconds |\n|---|---|")
    print(f"| {sum(map(len, ours))} passes, with occultations | {our_s:.2f} |")
    print(f"| All of `ts.geometry` | {whole_s:.2f} |")
    print(f"| SPICE's `gfposc`, elevation only; it differs by at most {worst:.1f} s | {their_s:.2f} |")


if __name__ == "__main__":
    main(float(sys.argv[1]) if len(sys.argv) > 1 else 365.0)
