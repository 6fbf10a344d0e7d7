"""Zero-velocity curves in the plane of the primaries, which a path of that Jacobi constant cannot cross."""

import numpy as np
from matplotlib.axes import Axes

from tradespace.models.three_body.restricted import hill_radius, jacobi
from tradespace.outcomes.findings import PlotData
from tradespace.report.drawing.style import GREY, INK, SERIES, axes_or_new
from tradespace.report.three_body.rotating_axes import frame, placed

_WHOLE_SYSTEM, _CELLS = 1.6, 500
# With a mass ratio under this the curves' shape shows only close to the smaller body, within so many Hill radii.
_SMALL_RATIO, _HILL_RADII = 1e-3, 3.0


def draw(data: PlotData, axes: Axes | None = None) -> Axes:
    axes, mu, levels = axes_or_new(axes, 8.5, 7.5), data["mass_ratio"], np.asarray(data["levels"])
    orbit = np.asarray(data.get("orbit", [[1 - mu, 0.0, 0.0]]))
    middle, reach = (1 - mu, _HILL_RADII * hill_radius(mu)) if mu < _SMALL_RATIO else (0.0, _WHOLE_SYSTEM)
    across = max(reach, 1.2 * np.abs(orbit[:, :2] - [middle, 0]).max()) * np.linspace(-1, 1, _CELLS)
    grid = np.stack(np.broadcast_arrays(middle + across, across[:, None], 0.0), axis=-1)
    at_rest, (x, y, _) = jacobi(mu, grid), np.moveaxis(placed(data, grid), -1, 0)
    for level, colour in zip(levels, SERIES):
        is_closed = at_rest.min() < level
        if is_closed:
            axes.contourf(x, y, at_rest, [at_rest.min() - 1, level], colors=[GREY], alpha=0.15)
            axes.contour(x, y, at_rest, [level], colors=[colour], linewidths=1.0)
        words = "the shaded part is out of reach" if is_closed else "the whole plane is within reach"
        axes.plot([], [], color=colour, label=f"Jacobi constant {level:.6f}: {words}")
    if "orbit" in data:
        axes.plot(*placed(data, orbit)[:, :2].T, color=INK, linewidth=1.2, label="Periodic orbit, from above")
    corners = placed(data, grid[[_CELLS // 4, -_CELLS // 4], [_CELLS // 4, -_CELLS // 4]])
    frame(data, axes, [0, 1], corners)
    axes.set_aspect("equal", adjustable="box")
    axes.set(xlim=(x.min(), x.max()), ylim=(y.min(), y.max()))
    axes.legend(loc="lower left", fontsize=8.5)
    return axes
