"""A spiral's osculating elements against time."""

from matplotlib.axes import Axes

from tradespace.outcomes.findings import PlotData
from tradespace.report.drawing.style import BLUE, GREEN, ORANGE, SKY, VERMILION, axes_or_new
from tradespace.report.thrust.along_flight import finish


def draw(data: PlotData, axes: Axes | None = None) -> Axes:
    axes, days = axes_or_new(axes), data["days"]
    axes.plot(days, data["apoapsis_km"], color=SKY, label="Apoapsis")
    axes.plot(days, data["periapsis_km"], color=BLUE, label="Periapsis")
    axes.set_ylim(0, axes.get_ylim()[1])
    if len(data["belt_km"]):
        axes.axhspan(*data["belt_km"], color=ORANGE, alpha=0.15, linewidth=0, label="Belt")
    axes.set_ylabel("Radius (km)", color=BLUE)
    tilt, shape = axes.twinx(), axes.twinx()
    tilt.plot(days, data["inclination_deg"], color=VERMILION, linestyle="--", label="Inclination")
    tilt.set_ylabel("Inclination (deg)", color=VERMILION)
    shape.plot(days, data["eccentricity"], color=GREEN, linestyle="-.", label="Eccentricity")
    shape.set_ylabel("Eccentricity", color=GREEN)
    shape.spines["right"].set_position(("outward", 50))
    # An element that does not change would otherwise have its rounding drawn to fill the axes.
    for twin, least in ((tilt, 1.0), (shape, 0.01)):
        low, high = twin.get_ylim()
        twin.set_ylim(max(low, 0.0), max(high, max(low, 0.0) + least))
    return finish(axes, data, "Elements", tilt, shape)
