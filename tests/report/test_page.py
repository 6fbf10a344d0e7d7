import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import tradespace as ts
from tests.report.browser import Browser
from tradespace.outcomes.findings import Findings, Table
from tradespace.report.html import page

STORED = Path(__file__).parents[1] / "data" / "format-1"
NAMES = ["<script>", "=1+1", "</script><img src=x onerror=alert(1)>"]
ORBIT = {"a_au": 1.4, "e": 0.1, "i_deg": 3, "perihelion_date": "2027-01-01"}
PROVENANCE = {"study": {}, "ephemeris": "", "versions": {}}


@pytest.fixture(scope="module")
def chromium(tmp_path_factory):
    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not on PATH")
    browser = Browser(program, tmp_path_factory.mktemp("profile"))
    yield browser
    browser.close()


@pytest.fixture
def browser(chromium):
    yield chromium
    assert chromium.faults() == []


def details(browser, section):
    return dict(zip(browser.texts(f"{section} dt"), browser.texts(f"{section} dd")))


def column(browser, table, name):
    titles = browser.value(f"[...document.querySelectorAll('[data-table={table}] th')].map(each => each.title)")
    return browser.texts(f"[data-table={table}] td:nth-child({titles.index(name) + 1})")


def in_plot(browser, section, across, up, right_margin):
    """The point in the window at these fractions of a plot's axes."""
    box = browser.box(f"{section} canvas")
    width, height = box["width"] - 100 - right_margin, box["height"] - 56
    return box["x"] + 100 + across * width, box["y"] + 10 + (1 - up) * height


def scatter_point(browser, x, y, index):
    across, up = ((values[index] - min(values)) / np.ptp(values) for values in (x, y))
    return in_plot(browser, "#choice", (across + 0.06) / 1.12, (up + 0.06) / 1.12, 16)


@pytest.mark.parametrize("axis", [{"arrive": ["2026-12-01", "2028-01-31"]}, {"flight_days": [90, 400]}], ids=str)
def test_pointing_at_a_cell_shows_its_figures_in_the_quantity_chosen(browser, mars_window, tmp_path, axis):
    result = ts.run({key: value for key, value in mars_window.items() if key != "arrive"} | axis)
    grid = result.grid
    browser.open(result.save(tmp_path) / "report.html")
    assert details(browser, "#survey")["C3 (km²/s²)"] == f"{result.summary['c3_km2_s2']:.3f}"

    def point(*cell):
        return in_plot(browser, "#survey", *(np.add(cell, 0.5) / grid.shape), 76)

    for cell in [(0, 0), (12, 40), (30, 62)]:
        browser.mouse("Moved", *point(*cell))
        shown = details(browser, "#survey")
        assert shown["Depart (UTC)"] == str(grid.depart_utc[cell])[:10]
        assert shown["Arrive (UTC)"] == str(grid.arrive_utc[cell])[:10]
        assert float(shown["DLA (deg)"]) == pytest.approx(grid.dla_deg[cell], abs=0.005)
        assert f"C3 (km²/s²): {grid.c3_km2_s2[cell]:.3f}" in browser.texts("#tip")[0]
    browser.mouse("Moved", *point(30, 0))
    assert ("Arc" in details(browser, "#survey")) == np.isnan(grid.c3_km2_s2[30, 0]) == ("arrive" in axis)

    before = browser.picture("#survey canvas")
    browser.choose("#survey select", "arrival_vinf_km_s")
    assert browser.picture("#survey canvas") != before
    browser.click_at(*point(12, 40))
    browser.mouse("Moved", *point(5, 50))
    assert f"Arrival v∞ (km/s): {grid.arrival_vinf_km_s[5, 50]:.4f}" in browser.texts("#tip")[0]
    assert details(browser, "#survey")["C3 (km²/s²)"] == f"{grid.c3_km2_s2[12, 40]:.3f}"


def test_dragging_turns_the_trajectory_of_a_body_named_like_a_script(browser, mars_window, tmp_path):
    result = ts.run(mars_window | {"to": NAMES[0], "bodies": {NAMES[0]: ORBIT}, "step_days": 20})
    browser.open(result.save(tmp_path) / "report.html")
    assert browser.texts("h1") == ["Earth to <script>"]
    assert browser.texts("#orbit li")[-1].startswith("2  <script> arrival")
    browser.click("#orbit .top")
    from_above, box = browser.picture("#orbit canvas"), browser.box("#orbit canvas")
    x, y = box["x"] + 200, box["y"] + 300
    browser.mouse("Pressed", x, y)
    browser.mouse("Moved", x + 80, y - 90, held=True)
    browser.mouse("Released", x + 80, y - 90)
    turned = browser.picture("#orbit canvas")
    browser.mouse("Moved", x, y)
    assert browser.picture("#orbit canvas") == turned != from_above
    browser.click("#orbit .top")
    assert browser.picture("#orbit canvas") == from_above


def test_a_trades_cases_are_picked_and_sorted_with_names_kept_as_text(browser, tmp_path):
    bodies = {name: ORBIT | {"a_au": 1.3 + index / 10} for index, name in enumerate(NAMES)}
    base = {"kind": "porkchop", "from": "earth", "depart": "2026-11-01", "bodies": bodies}
    vary = {"to": NAMES, "flight_days": [90, 150, 400], "limits.c3_km2_s2.max": [1e-3, 1e5]}
    pareto = {"minimize": ["c3_km2_s2", "flight_days"]}
    result = ts.run({"kind": "trade", "base": base, "vary": vary, "pareto": pareto}, workers=1)
    browser.open(result.save(tmp_path) / "report.html")
    solved = [row for row in result.tables["cases"].rows if row["status"] == "ok"]
    c3 = [row["c3_km2_s2"] for row in solved]
    browser.choose("#choice .x", "case")
    for index in (0, 4, 8):
        row = solved[index]
        x, y = scatter_point(browser, [each["case"] for each in solved] + [1], c3, index)
        browser.click_at(x, y)
        shown = details(browser, "#choice")
        assert (shown["Case"], shown["To"], shown["C3 (km²/s²)"]) == (str(row["case"]), row["to"], f"{c3[index]:.3f}")
        assert browser.texts(".picked td")[0] == str(row["case"])
    browser.choose("#choice .x", "to")
    labels = set()
    for across in (1 / 6, 1 / 2, 5 / 6):
        for index in range(len(solved)):
            browser.mouse(
                "Moved", in_plot(browser, "#choice", across, 0, 16)[0], scatter_point(browser, c3, c3, index)[1]
            )
            labels.update(browser.texts("#tip")[0].split("\n"))
    assert {f"To: {name}" for name in NAMES} <= labels
    for descending in (False, True):
        browser.click("[data-table=cases] th[title=c3_km2_s2]")
        expected = [f"{value:.3f}" for value in sorted(c3, reverse=descending)]
        assert column(browser, "cases", "c3_km2_s2") == expected + [""] * 9
    assert browser.value("[document.scripts.length, document.images.length]") == [3, len(result.plots)]
    assert "'=1+1" in (tmp_path / "cases.csv").read_text()


def test_picking_a_route_shows_its_trajectory(browser, tmp_path):
    result = ts.load(STORED / "search")
    browser.open(result.save(tmp_path) / "report.html")
    days, dv = ([each.summary[name] for each in result.candidates] for name in ("flight_days", "total_dv_km_s"))
    best = browser.picture("#orbit canvas")
    browser.click_at(*scatter_point(browser, days, dv, 2))
    assert details(browser, "#choice")["Route"] == "Earth-Mercury"
    assert not any("Venus" in text for text in browser.texts("#orbit li"))
    assert browser.picture("#orbit canvas") != best
    browser.click("[data-table=candidates] tbody td")
    assert browser.picture("#orbit canvas") == best
    browser.click("[data-table=candidates] th[title=depart_tdb_s]")
    assert column(browser, "candidates", "rank") == ["1", "3", "2"]


@pytest.mark.parametrize("change", [{"depart": "2026-11-01"}, {"limits": {"c3_km2_s2": {"max": 1}}}], ids=str)
def test_a_survey_of_one_date_or_with_no_solution_can_be_explored(browser, mars_window, tmp_path, change):
    browser.open(ts.run(mars_window | change).save(tmp_path) / "report.html")
    browser.mouse("Moved", *in_plot(browser, "#survey", 0.5, 0.5, 76))
    assert "C3 (km²/s²)" in details(browser, "#survey")
    assert ("Limits" in details(browser, "#survey")) == ("limits" in change)


def test_a_huge_table_is_cut_to_fit_with_its_front_kept_and_still_sorts(browser, tmp_path):
    noise = np.random.default_rng(0).bytes(60_000 * 150).hex()
    rows = [{"case": n + 1, "pareto": n == 59_990, "reason": noise[300 * n : 300 * n + 300]} for n in range(60_000)]
    findings = Findings(title="Many", status="ok", tables={"cases": Table("Cases", rows)})
    size = (tmp_path / "report.html").write_bytes(page.render(findings, PROVENANCE, {}))
    assert size < 10_000_000
    browser.open(tmp_path / "report.html")
    assert details(browser, "#choice")["Case"] == "59991"
    assert "of the 60,000 rows" in browser.texts("[data-table=cases] p")[-1]
    browser.click("[data-table=cases] th")
    browser.click(".pages button:last-child")
    assert column(browser, "cases", "case") == [str(case) for case in range(101, 201)]


def test_a_survey_that_does_not_compress_is_thinned_to_fit():
    result, rng = ts.load(STORED / "porkchop"), np.random.default_rng(0)
    days = 86400.0 * np.indices((450, 450))
    noise = {name: rng.uniform(0, 1e5, (450, 450)) for name in result.grid.figures}
    dates = {"depart_tdb_s": days[0], "arrive_tdb_s": days[1], "allowed": days[0] > 0}
    result = replace(result, plots={"porkchop": result.plots["porkchop"] | noise | dates})
    assert 1_000_000 < len(page.render(result, PROVENANCE, {"porkchop": bytes(1_000_000)})) < 10_000_000
