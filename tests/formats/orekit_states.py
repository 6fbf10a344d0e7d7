"""Prints, as JSON, what Orekit makes of an OEM or an STK file. It is run as a script, to keep Java out of the tests.

Orekit's data files are not needed: it is given the leap seconds, and stand-ins for the planets. States are asked for
in the file's own frame, so where a planet is plays no part.
"""

import json
import sys
import tempfile
from pathlib import Path

import erfa
import jpype
import orekit_jpype

LEAP_SECONDS = "".join(
    f" {year} {'JAN' if month == 1 else 'JUL'}  1 =JD {sum(erfa.cal2jd(year, month, 1))}  TAI-UTC=  {offset}  "
    "S + (MJD - 41317.) X 0.0      S\n"
    for year, month, offset in erfa.leap_seconds.get().tolist()
    if year >= 1972
)


def orekit(name):
    return jpype.JClass(f"org.orekit.{name}")


def supply_data(folder):
    context = orekit("data.DataContext").getDefault()
    Path(folder, "tai-utc.dat").write_text(LEAP_SECONDS)
    crawler = orekit("data.DirectoryCrawler")(jpype.JClass("java.io.File")(folder))
    context.getDataProvidersManager().addProvider(crawler)
    gcrf = context.getFrames().getGCRF()

    def stand_in(name):
        def at_rest(date, frame):
            return orekit("utils.TimeStampedPVCoordinates")(date, orekit("utils.PVCoordinates").ZERO)

        methods = {"getName": lambda: name, "getGM": lambda: 1e14, "getPVCoordinates": at_rest}
        return jpype.JProxy("org.orekit.bodies.CelestialBody", methods | {"getInertiallyOrientedFrame": lambda: gcrf})

    loader = jpype.JProxy("org.orekit.bodies.CelestialBodyLoader", {"loadCelestialBody": stand_in})
    for name in ("Sun", "Earth", "Mars", "solar system barycenter"):
        context.getCelestialBodies().addCelestialBodyLoader(name, loader)
    return context


def segments_of(path, context):
    source = orekit("data.DataSource")(path)
    if path.endswith(".oem"):
        file = orekit("files.ccsds.ndm.ParserBuilder")().buildOemParser().parseMessage(source)
    else:
        frames = jpype.JClass("java.util.HashMap")()
        frames.put(orekit("files.stk.STKEphemerisFile$STKCoordinateSystem").ICRF, context.getFrames().getGCRF())
        parser = orekit("files.stk.STKEphemerisFileParser")("probe", 1e14, context.getTimeScales().getUTC(), frames)
        file = parser.parse(source)
    return file.getSatellites().values().iterator().next().getSegments()


def samples(path, context):
    """Rows of TDB seconds and position in km, interpolated within each segment."""
    tdb = context.getTimeScales().getTDB()
    j2000 = orekit("time.AbsoluteDate")(2000, 1, 1, 12, 0, 0.0, context.getTimeScales().getTT())
    for segment in segments_of(path, context):
        propagator = segment.getPropagator()
        for fraction in (0.003, 0.37, 0.996):
            date = segment.getStart().shiftedBy(fraction * segment.getStop().durationFrom(segment.getStart()))
            position = propagator.propagate(date).getPVCoordinates(segment.getFrame()).getPosition()
            ahead_of_tt = tdb.offsetFromTAI(date).toDouble() - 32.184
            yield [date.durationFrom(j2000) + ahead_of_tt, *(metres / 1000 for metres in position.toArray())]


if __name__ == "__main__":
    orekit_jpype.initVM()
    with tempfile.TemporaryDirectory() as data:
        supplied = supply_data(data)
        print(json.dumps([list(samples(path, supplied)) for path in sys.argv[1:]]))
