import pytest

from tradespace.errors import TradespaceError
from tradespace.formats.launch_curves import MAX_BYTES, read_launch_curve


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("C3,Payload\nkm2/s2,t\n0,5\n12.5,3.5\n", "utf-8"),
        ("c3_km2_s2,mass_kg\n0,5000\n12.5,3500\n", "utf-8"),
        ("Our launcher\r\n\r\nPayload (t);C3 (km²/s²);Note\r\n5;0;a\r\n;;b\r\n3,5;12,5;\r\n", "utf-16"),
        ('C3 [km^2/s^2],Separated mass (kg)\n0.0,"5,000"\n12.5,"3,500"\n', "utf-8-sig"),
    ],
)
def test_a_curve_reads_the_same_however_it_was_saved(text, encoding, tmp_path):
    (path := tmp_path / "curve.csv").write_text(text, encoding, newline="")
    assert read_launch_curve(path) == ([0, 12.5], [5000, 3500])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,5000\n10,4000\n", "no header with the columns"),
        ("C3 (m2/s2),mass\n0,1\n", "must be in km2/s2"),
        ("C3,mass (slug)\n0,1\n", "must be in kg, t or lb"),
        ("C3\tMass (kg)\n0\t6.690\n10\t950\n", "ambiguous: it could be 6690"),
        ("C3,mass_kg (lb)\n0,1\n", "two units"),
        ("C3,mass\n0,5000\n10,\n", "line 3 has no mass"),
        ("C3,mass\n#DIV/0!,5000\n10,4000\n", "line 2: C3 is .* not a number"),
        pytest.param("C3,mass\n" + "0,1\n" * (MAX_BYTES // 4), "limit of 1 MB", id="large"),
    ],
)
def test_a_file_that_cannot_be_trusted_is_refused(text, message, tmp_path):
    (path := tmp_path / "curve.csv").write_text(text)
    with pytest.raises(TradespaceError, match=message):
        read_launch_curve(path)
