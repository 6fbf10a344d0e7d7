from math import log

import pytest

from tradespace.models.vehicles.staging import PHASES, Burn, Propulsion, Stage

HALVING = 3 * log(2)  # km/s, at an exhaust speed of 3


def test_margins_reserve_and_tanks_come_out_of_the_delivered_mass():
    engine = Stage(PHASES, 3.0, tankage_fraction=0.1)
    propulsion = Propulsion((engine,), dv_margin=0.25, dv_reserve_km_s=HALVING, propellant_margin=0.02)
    # Two halvings burn 750 kg; 765 are loaded, in 76.5 kg of tanks.
    assert propulsion.budget(1000.0, [Burn("cruise", HALVING / 1.25)]) == pytest.approx((765, 158.5))


def test_a_stage_is_carried_until_its_last_burn_and_no_further():
    main = Stage(("cruise", "arrival", "reserve"), 3.0)
    early = Propulsion((Stage(("departure",), 3.0, 0.1, 50.0), main))
    late = Propulsion((Stage(("departure", "arrival"), 3.0, 0.0, 50.0), Stage(("cruise", "reserve"), 3.0)))
    burns = [Burn("departure", HALVING), Burn("cruise", HALVING), Burn("arrival", 0.0)]
    assert early.budget(1000.0, burns) == pytest.approx((500 + 200, 200))
    assert late.budget(1000.0, burns) == pytest.approx((500 + 250, 200))


def test_a_mass_that_runs_out_is_not_restored_by_later_burns():
    stages = Stage(("departure",), 3.0, dry_mass_kg=600.0), Stage(("cruise",), 3.0, 0.5)
    assert Propulsion(stages).budget(1000.0, [Burn("departure", HALVING), Burn("cruise", 20.0)])[1] == pytest.approx(
        -100
    )
