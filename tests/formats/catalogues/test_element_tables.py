import numpy as np
import pytest
import spiceypy as spice

import tradespace as ts
from tests.formats.orbits import ANGLES, AU, DAY, EPOCH, SUN_GM, A, E, assert_follows, asteroid, rotated
from tradespace.formats.body_files import read_bodies

NUMBERS = ",".join(map(str, (E, A, *ANGLES)))
CLEAN = f'full_name,epoch,e,a,i,om,w,ma\n"   433 Rock (A898 PA)",2461000.5,{NUMBERS}\n'
LATER = EPOCH + 400 * DAY


@pytest.fixture
def read(tmp_path):
    def read(text, name="Rock", encoding="utf-8"):
        (tmp_path / "export").write_bytes(text.encode(encoding))
        return ts.body(name, file=tmp_path / "export")

    return read


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN, "utf-8-sig"),
        (CLEAN.replace("\n", "\r\n"), "utf-16"),
        (CLEAN.upper(), "utf-8"),
        (CLEAN.replace(",", ";").replace(".", ","), "utf-8"),
        (CLEAN.replace(",", "\t"), "utf-16-le"),
        ("Targets, by me\n\n" + CLEAN.replace("\n", "\n,,,\n\n"), "utf-8"),
        (CLEAN.replace("e,a,i,om,w,ma", "e,a (au),i (deg),node (deg),peri (deg),M (deg)"), "utf-8"),
        (CLEAN.replace("full_name", "pdes,name").replace('"   433 Rock (A898 PA)"', "433,Rock"), "utf-8"),
    ],
)
def test_an_export_gives_the_same_orbit_however_it_was_saved(read, caplog, text, encoding):
    assert_follows(read(text, encoding=encoding), LATER)
    assert not caplog.text


@pytest.mark.parametrize(
    ("heading", "epoch"),
    [
        ("epoch_mjd", "61000"),
        ("epoch.mjd", "61000"),
        ("epoch_cal", "20251121.0"),
        ("epoch.cal", "2025-11-21.0"),
        *[("epoch", date) for date in ("2025-Nov-21", "21 Nov 2025", "2025-325", "JD 2461000.5", "MJD 61000")],
    ],
)
def test_the_epoch_is_tdb_in_any_spelling(read, heading, epoch):
    assert_follows(read(CLEAN.replace("epoch", heading).replace("2461000.5", epoch)), LATER)


@pytest.mark.parametrize("e", [0.6, 0.9999, 1.0, 3.3])
@pytest.mark.parametrize(("heading", "date"), [("tp", "2461000.75"), ("tp_cal", "2025-11-21.25")])
def test_a_comet_is_placed_by_its_perihelion(read, e, heading, date):
    comet = read(f"full_name,e,a,q,i,om,w,ma,{heading}\n2P/Fuzzy,{e},,0.58,162.2627,58.42,111.33,,{date}\n", "2P")
    state = spice.conics([0.58 * AU, e, *np.radians([162.2627, 58.42, 111.33, 0]), EPOCH + DAY / 4, SUN_GM], LATER)
    assert_follows(comet, LATER, rotated([state], "ECLIPJ2000", "J2000"))


def test_rounded_elements_warn(read, caplog):
    read("full_name,epoch,e,a,i,om,w,ma\nRock,2461000.5,0.2229,1.458,10.83,304.27,178.93,310.55\n")
    assert "rounded" in caplog.text


def test_a_date_far_from_the_epoch_warns_once(read, caplog):
    body = read(CLEAN)
    for date in ("2045-11-21", "2046-01-01"):
        body.state(date)
    assert caplog.text.count("20.0 years from their epoch, 2025-11-21") == len(caplog.records) == 1


def test_mass_and_size_come_with_the_orbit(read):
    body = read(CLEAN.replace("ma\n", "ma,GM,diameter\n").rstrip() + ",4.463e-4,16.84")
    assert (body.gm_km3_s2, body.radius_km) == (4.463e-4, 8.42)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2461000.5", "03/04/2026", "line 2.*ambiguous"),
        (",om", ",x", "no column for: om"),
        (str(E), "", "line 2 has no value for e"),
        (str(E), "1.5", "negative if e > 1"),
        (str(A), "far", '"far", which is not a number'),
        ("ma\n", "ma\n,JD,-,au,rad,rad,rad,rad\n", r'"i \(rad\)" must be in deg'),
        (",a,", ",a (km),", "must be in au"),
        (".", ",", "more cells than the header"),
    ],
)
def test_a_row_that_cannot_be_trusted_is_refused(read, old, new, message):
    with pytest.raises(ts.TradespaceError, match=message):
        read(CLEAN.replace(old, new))


@pytest.mark.parametrize(("headings", "cells"), [("a,Q", f"{A},{A * (1 + E)}"), ("Q", A * (1 + E))])
def test_a_capital_q_is_the_aphelion(read, headings, cells):
    angles = ",".join(map(str, ANGLES[:3]))
    body = read(f"name,{headings},e,i,om,w,tp\nRock,{cells},{E},{angles},2461000.5\n")
    assert np.linalg.norm(body.state(EPOCH)[0]) == pytest.approx(A * (1 - E) * AU)


@pytest.mark.parametrize(
    ("heading", "late_s"), [("epoch (UTC)", 69.184), ("epoch_utc", 69.184), ("epoch [JD TAI]", 32.184)]
)
def test_a_time_scale_in_a_heading_is_honoured(read, heading, late_s):
    assert_follows(read(CLEAN.replace("epoch", heading)), LATER + late_s, asteroid(LATER), km=0.06)


@pytest.mark.parametrize(
    ("heading", "cell", "message"),
    [
        ("GM (m3/s2)", "4e5", "must be in km3/s2"),
        ("diameter (m)", "900", "must be in km"),
        ("tp (TCB)", "2461000.5", "in TDB, TT, TAI or UTC"),
        ("q", "1.7000", "a and e give a perihelion of 1.133"),
    ],
)
def test_a_column_that_cannot_be_honoured_is_refused(read, heading, cell, message):
    with pytest.raises(ts.TradespaceError, match=message):
        read(CLEAN.replace("ma\n", f"ma,{heading}\n").rstrip() + f",{cell}")


@pytest.mark.parametrize("date", ["-100-06-28.0", "-1000628.0", "101-06-28 BC"])
def test_a_year_before_1_is_refused_as_that(read, date):
    with pytest.raises(ts.TradespaceError, match="before the year 1"):
        read(f"name,e,q,i,om,w,tp_cal\nRock,1.0,0.5,70.12345,30.12345,60.12345,{date}\n")


@pytest.mark.parametrize("label", ["9001 Zu (1990 AB)", "2001 Zu", "2001 ZU (1990 AB)"])
def test_a_name_of_two_letters_is_not_a_designation(read, label):
    for name in label.split()[:2]:
        assert_follows(read(CLEAN.replace("433 Rock (A898 PA)", label), name), LATER)


def test_a_row_made_a_remark_is_listed_as_one(tmp_path):
    (tmp_path / "export").write_text(CLEAN + f"#2 Stone,2461000.5,{NUMBERS}\n# just a remark\n")
    assert [entry.label for entry in read_bodies(tmp_path / "export")] == ["433 Rock (A898 PA)", "line 3"]
