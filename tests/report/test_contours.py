import numpy as np

from tradespace.report.drawing.contours import round_levels


def test_the_levels_of_a_mars_window_are_those_of_the_handbooks():
    assert round_levels(9.183, 45.9, 10) == [9.5, 10, 12, 15, 18, 20, 25, 30, 40, 50]


def test_levels_rise_from_just_above_the_minimum_at_any_scale():
    for low, span in 10 ** np.random.default_rng(11).uniform(-3, 4, (300, 2)):
        levels = np.array(round_levels(low, low + span, 10))
        assert len(levels) >= 6
        assert (np.diff(levels) > 0).all()
        assert low < levels[0] < low + 0.02 * span
        assert low + 0.7 * span < levels[-1] < low + 1.2 * span


def test_a_flat_field_has_no_levels():
    assert round_levels(3.0, 3.0, 10) == []
