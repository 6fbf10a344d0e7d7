"""What is known of an encounter, against the data cut-off."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes

from tradespace.models.reference.time import utc_day
from tradespace.outcomes.findings import PlotData
from tradespace.report.drawing.style import (
    BLUE,
    GREEN,
    GREY,
    SKY,
    axes_or_new,
    calendar,
    calendar_axis,
    new_figure,
    plain,
)

_TURN = np.linspace(0, 2 * np.pi, 361)
# The ellipses that are drawn, by how many times the size of the quoted one they are at most.
_SIZES = (10.0, 5.0, 2.5, 1.0)


def draw(data: PlotData, axes: Axes | None = None) -> Axes:
    """Beside the sizes go the last encounter's ellipses. On given axes, only the sizes."""
    if axes is not None:
        return _sizes(data, axes)
    left, right = new_figure(12.0, 4.8).subplots(1, 2, width_ratios=[1.8, 1])
    _ellipses(data, right)
    return _sizes(data, left)


def _sizes(data: PlotData, axes: Axes) -> Axes:
    axes_or_new(axes)
    for leg, (body, times, covariances) in enumerate(zip(data["bodies"], data["cutoffs_tdb_s"], data["covariances"])):
        minor, major = np.sqrt(np.abs(np.linalg.eigvalsh(np.asarray(covariances)[:, :2, :2]))).T
        curves = {
            "Semi-major axis (km)": (major, BLUE),
            "Semi-minor axis (km)": (minor, SKY),
            "Arrival time (s)": (np.sqrt(np.asarray(covariances)[:, 2, 2]), GREEN),
        }
        for label, (values, colour) in curves.items():
            axes.semilogy(calendar(times), values, color=colour, linewidth=1.3, label=None if leg else label)
        place = float(calendar(times[-1])), 0.99
        axes.text(*place, plain(body), transform=axes.get_xaxis_transform(), ha="right", va="top", rotation=90, size=8)
    for number, date in enumerate(data["burns_tdb_s"]):
        axes.axvline(calendar(date).item(), color=GREY, linestyle=":", linewidth=0.8, label=None if number else "Burn")
    axes.set(xlabel="Data cut-off", ylabel="One sigma at the next encounter")
    axes.legend(fontsize=8, loc="lower left")
    calendar_axis(axes.xaxis)
    return axes


def _ellipses(data: PlotData, axes: Axes) -> None:
    axes_or_new(axes)
    times, covariances = np.asarray(data["cutoffs_tdb_s"][-1]), np.asarray(data["covariances"][-1])[:, :2, :2]
    quoted = int(np.abs(times - data["quoted_tdb_s"]).argmin())
    sizes = np.sqrt(np.trace(covariances, axis1=1, axis2=2))
    rows = sorted({*(int(np.argmax(sizes <= factor * sizes[quoted])) for factor in _SIZES[:-1]), quoted})
    for row, colour in zip(rows, colormaps["viridis_r"](np.linspace(0.15, 1, len(rows)))):
        variances, directions = np.linalg.eigh(covariances[row])
        b_dot_r, b_dot_t = directions @ (np.sqrt(np.abs(variances))[:, None] * [np.cos(_TURN), np.sin(_TURN)])
        axes.plot(b_dot_t, b_dot_r, color=colour, label=utc_day(times[row]))
    reach = 1.15 * sizes[rows].max()
    axes.set(xlim=(-reach, reach), ylim=(reach, -reach), aspect="equal")
    axes.set(xlabel=plain(f"Error in B·T at {data['bodies'][-1]} (km)"), ylabel="Error in B·R (km)")
    axes.legend(fontsize=8, title="One sigma, by cut-off", title_fontsize=8)
