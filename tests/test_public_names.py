"""The public interface is what docs/python.md promises. A name or an argument may be added there, but never changed."""

import inspect
import json
import re
from pathlib import Path

import pytest

import tradespace as ts
from tradespace.outcomes.grid import QUANTITIES

ROOT = Path(__file__).parents[1]
PAGE = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
STORED = ROOT / "tests" / "data" / "format-1"
# The code spans of each row of the page's tables, under the words that open the row.
ROWS = {
    re.search(r"[\w ]+", line[2:])[0].strip(): re.findall(r"`(.+?)`", line)
    for line in PAGE.splitlines()
    if line.startswith("| ") and "`" in line
}
FUNCTIONS = ["body", "lambert", "load", "porkchop", "propagate", "register_solver", "run", "solve"]
FUNCTIONS += ["integrate", "julian_date", "tdb_s", "utc", "geometry", "observe"]
CLASSES = ["Attempt", "Body", "Grid", "Problem", "ProblemBuilder", "Result", "Solution", "Task", "Orbit", "Flyby"]
PARTS = ["A trajectory", "An event", "A table", "A candidate", "A segment"]
CLOSED_FORMS = [
    "bielliptic(r1_km, r2_km, apoapsis_km, mu)",
    "edelbaum_km_s(r1_km, r2_km, angle_deg, mu)",
    "hohmann(r1_km, r2_km, mu)",
    "phase_angle_deg(r1_km, r2_km)",
    "plane_change_km_s(speed_km_s, angle_deg, final_speed_km_s=None)",
    "propellant_kg(initial_mass_kg, dv_km_s, isp_s)",
    "rocket_dv_km_s(initial_mass_kg, final_mass_kg, isp_s)",
    "sphere_of_influence_km(distance_km, mu, mu_primary)",
    "synodic_period_s(a1_km, a2_km, mu)",
]


def written(function):
    """Its name and arguments, with defaults and without types."""
    arguments = [each.replace(annotation=each.empty) for each in inspect.signature(function).parameters.values()]
    return f"{function.__name__}{inspect.Signature(arguments)}"


@pytest.fixture(scope="module")
def examples():
    tasks = []

    def stay(task):
        tasks.append(task)
        return ts.Attempt(task.start, "stayed")

    problem = ts.Problem.from_functions(lambda x: x @ x, [0.0])
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(inspect.getmodule(ts.solve)._BACK_ENDS, "stay", stay)
        solution = ts.solve(problem, "stay")
    survey, search = ts.load(STORED / "porkchop"), ts.load(STORED / "search")
    whole = [stay(tasks[0]), ts.body("mars"), survey.grid, problem, ts.ProblemBuilder(), survey, solution, tasks[0]]
    whole += [
        ts.Orbit.from_elements("earth", a_km=7000),
        ts.Flyby.from_state("earth", [7e3, 0, 0], [0, 12, 0], epoch=0),
    ]
    parts = [survey.trajectory, survey.trajectory.events[0], survey.tables["optima"], search.candidates[0]]
    parts += [survey.trajectory.segments[0]]
    return dict(zip(CLASSES + PARTS, whole + parts, strict=True))


def test_the_public_names_are_these_and_the_page_lists_no_others():
    assert sorted(ts.__all__) == sorted([*FUNCTIONS, *CLASSES, "TradespaceError", "closed_forms"])
    assert sorted(ROWS) == sorted(FUNCTIONS + CLASSES + PARTS)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_takes_the_arguments_promised(name):
    assert written(getattr(ts, name)) == ROWS[name][0]


def test_the_closed_forms_take_the_arguments_promised():
    names = sorted(set(ts.closed_forms.__all__) - {"Transfer"})
    assert [written(getattr(ts.closed_forms, name)) for name in names] == CLOSED_FORMS


@pytest.mark.parametrize("name", CLASSES + PARTS)
def test_an_object_has_the_attributes_and_methods_promised(name, examples):
    example = examples[name]
    assert name in PARTS or isinstance(example, getattr(ts, name))
    for promise in ROWS[name]:
        member = promise.partition("(")[0]
        found = type(example) if member == name else getattr(example, member)
        assert member == promise or written(found) == promise


def test_the_study_file_reference_names_every_quantity_of_a_survey_and_of_the_stored_results():
    named = set(re.findall(r"`(\w+)`", (ROOT / "docs" / "study-files.md").read_text(encoding="utf-8")))
    summaries = [json.loads(path.read_text(encoding="utf-8"))["summary"] for path in STORED.glob("*/result.json")]
    assert set(QUANTITIES).union(*summaries) - named == set()
