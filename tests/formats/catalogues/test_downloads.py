"""One made-up orbit, in each form that the catalogues' services give."""

import json

import numpy as np
import pytest

import tradespace as ts
from tests.formats.orbits import ANGLES, AU, DAY, EPOCH, SUN_GM, A, E, assert_follows
from tradespace.formats.body_files import read_bodies

TILT, NODE, PERI, MEAN = ANGLES
Q = A * (1 - E)
TP = 61000 + np.radians(360 - MEAN) * np.sqrt((A * AU) ** 3 / SUN_GM) / DAY  # an MJD, in February 2026
TP_DAY = TP - 61071
ELEMENTS = {"e": E, "a": A, "i": TILT, "om": NODE, "w": PERI, "ma": MEAN}
LONGITUDE, TANGENT = np.radians(NODE + PERI), np.tan(np.radians(TILT / 2))
EQUINOCTIAL = (
    f"{A} {E * np.sin(LONGITUDE)} {E * np.cos(LONGITUDE)} {TANGENT * np.sin(np.radians(NODE))} "
    f"{TANGENT * np.cos(np.radians(NODE))} {NODE + PERI + MEAN}"
)
KEPLERIAN = f"{A} {E} {TILT} {NODE} {PERI} {MEAN}"
OEF = "format  = 'OEF2.0'  ! file format\nrectype = '{}'\nelem = 'KEP'\nrefsys  = ECLM J2000\nEND_OF_HEADER\n"
RECORD = OEF.format("ML") + "433\n! elements\n {}\n MJD  61000.0 TDT\n MAG  10.4  0.46\n COV  1.0E-9 0.0 0.0\n"
ORIENTATION = {"e": E, "i": TILT, "Node": NODE, "Peri": PERI}

FILES = {
    "SBDB query": {
        "fields": ["full_name", "epoch", "GM", *ELEMENTS],
        "data": [["   433 Rock (A898 PA)", "2461000.5", None, *map(str, ELEMENTS.values())]],
    },
    "SBDB look-up": {
        "object": {"fullname": "433 Rock (A898 PA)", "des": "433"},
        "orbit": {"epoch": "2461000.5", "elements": [{"name": key, "value": str(x)} for key, x in ELEMENTS.items()]},
        "phys_par": [{"name": "diameter", "value": "16.84", "units": "km"}],
    },
    "MPC list": [
        {"Number": "(433)", "Name": "Rock", "Principal_desig": "A898 PA", "Epoch": 2461000.5, "a": A, "M": MEAN}
        | ORIENTATION
        | {"Perihelion_dist": Q, "Aphelion_dist": 2 * A - Q, "Other_desigs": ["1956 PC"]}
    ],
    "MPC comets": [
        {"Designation_and_name": "433P/Rock", "Perihelion_dist": Q, **ORIENTATION}
        | {"Year_of_perihelion": 2026, "Month_of_perihelion": 2, "Day_of_perihelion": TP_DAY}
    ],
    "MPC orbit": [
        {
            "mpc_orb": [
                {
                    "COM": {
                        "coefficient_names": ["q", "e", "i", "node", "argperi", "peri_time"],
                        "coefficient_values": [Q, E, TILT, NODE, PERI, TP],
                    },
                    "designation_data": {"permid": "433", "name": "Rock"},
                    "epoch_data": {"epoch": 61000.0, "timeform": "MJD", "timesystem": "TDT"},
                }
            ]
        },
        200,
    ],
    "ELEMENTS.NUMBR": " Num   Name   Epoch   a   e   i   w   Node   M   H   G   Ref\n------ ------ -----\n"
    f"   433 Rock   61000  {A} {E}  {TILT} {PERI} {NODE} {MEAN} 10.43  0.46 JPL 600\n",
    "ELEMENTS.COMET": "Num  Name   Epoch   q   e   i   w   Node   Tp   Ref\n----------- -----\n"
    f"433P/Rock 2   61000  {Q} {E}  {TILT} {PERI} {NODE} 202602{TP_DAY:012.9f} JPL J863/77\n",
    "ke1": RECORD.format(f"KEP {KEPLERIAN}"),
    "eq1": RECORD.format(f"EQU {EQUINOCTIAL}"),
    "cometary OEF": RECORD.format(f"COM {Q} {E} {TILT} {NODE} {PERI} {TP}"),
    "OEF catalogue": OEF.format("1L") + f"'1' 61000.0 {KEPLERIAN} 3.3 0.1\n'433'  61000.0 {KEPLERIAN} 10.4 0.46 0\n",
}


def saved(folder, form, old="", new=""):
    text = FILES[form] if isinstance(FILES[form], str) else json.dumps(FILES[form])
    (folder / "download").write_text(text.replace(old, new))
    return folder / "download"


@pytest.mark.parametrize("form", FILES)
def test_each_form_gives_the_same_orbit(form, tmp_path, caplog):
    name = "433P" if form in ("MPC comets", "ELEMENTS.COMET") else "433"
    # Some give their dates in TT, within 2 ms of TDB.
    assert_follows(ts.body(name, file=saved(tmp_path, form)), EPOCH + 400 * DAY, km=0.06)
    assert not caplog.text


def test_a_look_up_gives_the_size_too(tmp_path):
    assert ts.body("Rock", file=saved(tmp_path, "SBDB look-up")).radius_km == 8.42


def test_a_damaged_row_of_jpl_s_table_is_listed_with_its_line(tmp_path):
    _, damaged = read_bodies(saved(tmp_path, "ELEMENTS.NUMBR", "JPL 600\n", "JPL 600\n   434 Stone   61000  1.9\n"))
    with pytest.raises(ts.TradespaceError, match="line 4 has no value"):
        damaged.read()


@pytest.mark.parametrize(
    ("form", "old", "new", "message"),
    [
        ("SBDB query", "]]}", "", "cut short"),
        ("SBDB query", '"om"', '"x"', "no column for: om"),
        ("SBDB look-up", '"elements"', '"x"', "not laid out"),
        ("SBDB look-up", '"object"', '"message": "not found", "x"', 'only the message "not found"'),
        ("MPC list", str(E), "null", "record 1 has no value for e"),
        ("ke1", "ECLM", "EQUM", "must be ECLM J2000"),
        ("ke1", "TDT", "UT1", "the epoch must be"),
        ("ke1", str(E), "", "six numbers"),
    ],
)
def test_a_download_that_cannot_be_trusted_is_refused(form, old, new, message, tmp_path):
    with pytest.raises(ts.TradespaceError, match=message):
        ts.body("433", file=saved(tmp_path, form, old, new))
