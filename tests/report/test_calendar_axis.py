import pytest
from matplotlib.figure import Figure

from tradespace.report.drawing.style import calendar, calendar_axis


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("days", [0.05, 0.4, 3.0, 3.85, 20.0])
def test_no_two_ticks_of_a_short_span_read_the_same(days):
    axes = Figure().subplots()
    axes.set_xlim(*calendar([1.1e9, 1.1e9 + days * 86400]))
    calendar_axis(axes.xaxis)
    ticks = [label.get_text() for label in axes.get_xticklabels()]
    assert len(set(ticks)) == len(ticks) > 2
