"""What dispersions add to a study's findings: statistics of the burns, the budget, and the delivery ellipses."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import atan2, degrees, sqrt
from typing import Any

import numpy as np

from tradespace.outcomes.findings import Findings, PlotData, Table
from tradespace.outcomes.labels import body_label
from tradespace.problems.common.masses import PROPELLANT, Masses
from tradespace.problems.dispersions.bias import probabilities
from tradespace.problems.dispersions.errors import NO_BURN_KM_S
from tradespace.problems.dispersions.linear import LinearModel
from tradespace.problems.dispersions.nonlinear import NonlinearModel
from tradespace.problems.dispersions.statistics import Statistics, Tally

# A probability below this is shown as zero: no ellipse describes a flight so far into its tail.
_NEGLIGIBLE = 1e-30
# A chance of impact above this gets a note even if no ceiling was asked for.
_LARGE_CHANCE = 1e-3
_SIGMAS_FOR_95_PERCENT = 1.96
# Under a millimetre a second, or a metre, the two runs differ by rounding and a percentage would mislead.
_LEAST_COMPARED = 1e-3


@dataclass(frozen=True, eq=False)
class Integrated:
    """The samples that could be flown in the full dynamics, and the same ones flown on the linear model."""

    nonlinear: Statistics
    linear: Statistics


def integrated(model: LinearModel, nonlinear: NonlinearModel, samples: int, seed: int) -> tuple[Integrated | None, str]:
    """The nonlinear run, and a sentence if any sample was lost."""
    draws = np.concatenate(list(model.draws(samples, seed)))
    outcomes = nonlinear.sampled(model, draws)
    flown = {number: outcome for number, outcome in outcomes.items() if not isinstance(outcome, str)}
    reasons = [outcome for outcome in outcomes.values() if isinstance(outcome, str)]
    lost = (
        f"{len(reasons):,} of {samples:,} samples were lost, so the cost is understated. {reasons[0]}"
        if reasons
        else ""
    )
    if len(flown) < 2:
        return None, lost
    tallies = Tally(len(flown)), Tally(len(flown))
    tallies[0].add(*(np.array(column) for column in zip(*flown.values())))
    tallies[1].add(*model.fly(draws[list(flown)]))
    return Integrated(*(tally.statistics() for tally in tallies)), lost


def with_dispersions(
    findings: Findings, model: LinearModel, linear: Statistics, full: Integrated | None, masses: Masses | None
) -> Findings:
    """The ellipses are always the linear run's. The costs are those of the `full` one, if there is one."""
    costs, delivery = full.nonlinear if full else linear, _delivery_table(model, linear)
    budget = _budget_table(findings.summary, float(model.planned_km_s.sum()), float(costs.p99[-1]), masses)
    summary = costs.quantities | {"dv99_low_km_s": costs.p99_low[-1], "dv99_high_km_s": costs.p99_high[-1]}
    if "propellant_kg" in budget.columns:
        summary["propellant99_kg"] = budget.rows[-1]["propellant_kg"]
    chances = [row.get("impact_probability") for row in delivery.rows]
    after = [chance for index, chance in zip(model.mappings, chances) if index in model.corrections] or chances
    if known := [chance for chance in after if chance is not None]:
        summary["impact_probability"] = max(known)
    tables = {"dispersions": _cost_table(model, costs), "budget": budget, "delivery": delivery}
    if full:
        summary["linear_dv99_error_km_s"] = full.linear.p99[-1] - full.nonlinear.p99[-1]
        tables["linearity"] = _linearity_table(model, full)
    plots = {"delivery": _delivery_plot(model, linear)}
    if costs.sigma[-1] > NO_BURN_KM_S:
        marks = {"planned_km_s": float(model.planned_km_s.sum()), **costs.quantities, "samples": costs.samples}
        plots["dv_histogram"] = {"edges_km_s": costs.edges, "counts": costs.counts, **marks}
    return replace(
        findings,
        summary={**findings.summary, **{name: float(value) for name, value in summary.items() if np.isfinite(value)}},
        tables={**findings.tables, **tables},
        plots={**findings.plots, **plots},
    )


def over_ceiling(model: LinearModel, statistics: Statistics, ceiling: float) -> str:
    """A sentence if a correction leaves the impact probability above the ceiling, and otherwise nothing."""
    chances = probabilities(model, statistics)
    if not model.corrections:
        chances = {0: model.mappings[0].impact_probability(statistics.covariances[0])}
    over = [index for index, chance in chances.items() if chance > ceiling]
    if not over:
        return ""
    index = next((index for index in over if index in model.deliveries), over[0])
    cause = (
        "No later burn could remove a bias: aim further out, or add a later correction."
        if index in model.deliveries
        else "No biased aim points were found that bring it down within the study's limits."
    )
    return (
        f"The probability of hitting {body_label(model.mappings[index].body.name)} after {model.steps[index].name} is "
        f"{chances[index]:.2g}, above max_impact_probability = {ceiling:g}. {cause}"
    )


def impact_notes(model: LinearModel, statistics: Statistics) -> list[str]:
    """For each encounter that is meant to be passed, a warning if some step leaves a large chance of hitting it."""
    notes = []
    for last in model.deliveries:
        final = model.mappings[last]
        if np.hypot(*final.aim) < final.impact_radius_km:
            continue
        leg = {index: mapping for index, mapping in model.mappings.items() if mapping.leg == final.leg}
        chances = {index: mapping.impact_probability(statistics.covariances[index]) for index, mapping in leg.items()}
        worst = max(chances, key=chances.__getitem__)
        if chances[worst] > _LARGE_CHANCE:
            notes.append(
                f"If no burn were made after {model.steps[worst].name}, the chance of hitting "
                f"{body_label(final.body.name)} would be {chances[worst]:.2g}. max_impact_probability biases the aim "
                "points of the corrections to lower such a chance."
            )
    return notes


def _cost_table(model: LinearModel, costs: Statistics) -> Table:
    rows: list[dict[str, Any]] = [
        {"burn": model.steps[i].name, "date_tdb_s": model.steps[i].tdb_s} for i in model.burns
    ]
    rows.append({"burn": "Total"})
    columns = {"planned": np.r_[model.planned_km_s, model.planned_km_s.sum()], "mean": costs.mean, "sigma": costs.sigma}
    columns |= {"p99": costs.p99, "p99_low": costs.p99_low, "p99_high": costs.p99_high}
    columns["mean_within"] = _SIGMAS_FOR_95_PERCENT * costs.sigma / sqrt(costs.samples)
    for place, row in enumerate(rows):
        row |= {f"{name}_m_s": 1e3 * float(each[place]) for name, each in columns.items() if np.isfinite(each[place])}
        row["fraction_made"] = float(costs.made[place])
    brief = ("burn", "date_tdb_s", "planned_m_s", "mean_m_s", "sigma_m_s", "p99_m_s")
    return Table(f"Burns over {costs.samples:,} samples", rows, brief)


def _budget_table(quantities: Mapping[str, float], planned: float, p99: float, masses: Masses | None) -> Table:
    """Each line's propellant is what it adds to the lines above it."""
    propulsion = masses.propulsion if masses else None
    whole = p99 * (1 + propulsion.dv_margin) + propulsion.dv_reserve_km_s if propulsion else p99
    lines = {"Deterministic": planned, "Statistical, to 99%": p99 - planned, "Margin": whole - p99, "Total": whole}
    rows: list[dict[str, Any]] = [{"item": name, "dv_m_s": 1e3 * dv} for name, dv in lines.items()]
    if masses and propulsion:
        bare = replace(masses, propulsion=replace(propulsion, dv_margin=0, dv_reserve_km_s=0, propellant_margin=0))
        loads = [
            float(each.value(PROPELLANT, {**quantities, "total_dv_km_s": dv}, np))
            for each, dv in ((bare, planned), (bare, p99), (masses, p99))
        ]
        for row, load in zip(rows, [*np.diff([0.0, *loads]).tolist(), loads[-1]]):
            row["propellant_kg"] = load
    return Table("Budget", rows, ("item", "dv_m_s", "propellant_kg"))


def _ellipse(covariance: np.ndarray) -> dict[str, float]:
    """One sigma. The angle is that of the major axis, from T toward R."""
    variances, axes = np.linalg.eigh(covariance[:2, :2])
    minor, major = np.sqrt(np.maximum(variances, 0.0)).tolist()
    angle = degrees(atan2(*axes[:, 1])) % 180
    return {"semi_major_km": major, "semi_minor_km": minor, "angle_deg": angle, "time_sigma_s": sqrt(covariance[2, 2])}


def _delivery_table(model: LinearModel, linear: Statistics) -> Table:
    rows = []
    for index, mapping in model.mappings.items():
        row: dict[str, Any] = {"after": model.steps[index].name, "body": body_label(mapping.body.name)}
        row |= {"b_dot_t_km": float(mapping.aim[1]), "b_dot_r_km": float(mapping.aim[0])}
        row |= _ellipse(linear.covariances[index])
        if mapping.impact_radius_km:
            chance = mapping.impact_probability(linear.covariances[index])
            row["impact_probability"] = chance if chance > _NEGLIGIBLE else 0.0
        rows.append(row)
    brief = ("after", "b_dot_t_km", "b_dot_r_km", "semi_major_km", "semi_minor_km", "impact_probability")
    return Table("Delivery to the B-plane, one sigma", rows, brief)


def _linearity_table(model: LinearModel, full: Integrated) -> Table:
    names = [*(model.steps[index].name for index in model.burns), "Total"]
    lines: list[tuple[Any, ...]] = [
        (f"{name}, {words} (m/s)", *(1e3 * getattr(run, key)[place] for run in (full.linear, full.nonlinear)))
        for place, name in enumerate(names)
        for key, words in (("mean", "mean"), ("p99", "99%"))
    ]
    for index in model.deliveries:
        sizes = (_ellipse(run.covariances[index])["semi_major_km"] for run in (full.linear, full.nonlinear))
        lines.append((f"Delivery to {body_label(model.mappings[index].body.name)}, semi-major (km)", *sizes))
    rows = [
        {"figure": name, "linear": float(linear), "nonlinear": float(true)}
        | ({"error_percent": round(100 * float(linear / true - 1), 3)} if true > _LEAST_COMPARED else {})
        for name, linear, true in lines
    ]
    return Table("The same samples, linear and integrated", rows, ("figure", "linear", "nonlinear", "error_percent"))


def _delivery_plot(model: LinearModel, linear: Statistics) -> PlotData:
    mappings = model.mappings
    # The model's order is B.R, B.T and the plot's is B.T, B.R.
    return {
        "legs": np.array([mapping.leg for mapping in mappings.values()]),
        "labels": [model.steps[index].name for index in mappings],
        "bodies": [body_label(mapping.body.name) for mapping in mappings.values()],
        "impact_radii_km": np.array([mapping.impact_radius_km for mapping in mappings.values()]),
        "points_km": np.array([mapping.aim[::-1] for mapping in mappings.values()]),
        "covariances_km2": np.flip(linear.covariances[list(mappings)][:, :2, :2], axis=(1, 2)).copy(),
    }
