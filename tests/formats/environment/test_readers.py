import numpy as np
import pytest

from tests.orbit_cases import cube, obj_text
from tradespace.errors import TradespaceError
from tradespace.formats.environment import atmospheres, gravity_fields, shapes
from tradespace.models.bodies.body import BUILT_IN

MARS = BUILT_IN["mars"]
HEADER = "a made-up field\ngravity_constant 0.4282837D+14\nradius 0.3397D+07\nmax_degree 2\nnorm {}\nend_of_head ===\n"
TERMS = "2, 2, -8e-5, 5e-5, 0, 0\n2, 0, -9e-4, 0, 0, 0\n2, 1, 0, 0, 0, 0\n"
FIELDS = {
    "icgem": HEADER.format("fully_normalized") + "gfc 0 0 1 0\ngfc 2 0 -0.9D-3 0\ngfct 2 2 -8e-5 5e-5 0 0 20050101\n",
    "unnormalised": HEADER.format("unnormalized")
    + f"gfc 2 0 {-9e-4 * 5**0.5} 0\ngfc 2 2 {-8e-5 * (5 / 12) ** 0.5} {5e-5 * (5 / 12) ** 0.5}\n",
    "shadr": "3397.0, 42828.37, 0, 2, 2, 1, 0, 0\n" + TERMS,
    "metres": "3397000.0, 4.282837e13, 0, 2, 2, 1, 0, 0\n" + TERMS,
    "quoted": "".join(f'" {line} "\n' for line in ("3397.0, 42828.37, 0, 2, 2, 1\n" + TERMS).splitlines()),
    "gm first": "42828.37, 3397.0, 0, 2, 2, 1, 0, 0\n" + TERMS,
}


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (tmp_path / "file").write_bytes(text.replace("\n", "\r\n").encode(encoding))
        return tmp_path / "file"

    return save


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("form", FIELDS)
def test_a_field_is_the_same_in_any_units_normalisation_and_order(saved, form, encoding):
    field = gravity_fields.read_field(saved(FIELDS[form], encoding), MARS)
    assert (field.gm_km3_s2, field.radius_km) == pytest.approx((42828.37, 3397.0))
    assert [*field.cosines[2], *field.sines[2]] == pytest.approx([-9e-4, 0, -8e-5, 0, 0, 5e-5])


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("", "neither an ICGEM"),
        ("6378.0, 398600.4, 0, 2, 2, 1\n" + TERMS, "its GM is 398600.4"),
        (FIELDS["shadr"] + "3, 1, 1e-", "line 5 should hold"),
        (FIELDS["shadr"] + "2, 0, 0, 0\n", "degree 2 and order 0 is given twice"),
        (FIELDS["shadr"] + "2, 3, 0, 0\n", "order 3 is impossible"),
        (FIELDS["shadr"] + "99999, 3, 0, 0\n", "from 1 to 2190"),
        (HEADER.format("fully_normalized").replace("radius", "size"), "no number for radius"),
    ],
)
def test_a_bad_field_is_refused_with_its_fault(saved, text, fault):
    with pytest.raises(TradespaceError, match=fault):
        gravity_fields.read_field(saved(text), MARS)


def test_a_field_that_stops_short_of_its_header_is_warned_of(saved, caplog):
    gravity_fields.read_field(saved("3397.0, 42828.37, 0, 80, 80, 1\n" + TERMS), MARS)
    assert "Is it cut short?" in caplog.text


def test_a_shape_is_the_same_as_obj_from_0_or_1_in_quads_or_as_plates(saved):
    box = cube()
    rows = [f"{n} {x} {y} {z}" for table in (box.vertices_km, box.faces + 1) for n, (x, y, z) in enumerate(table, 1)]
    quads = ["1 2 4 3", "5 7 8 6", "1 5 6 2", "3 4 8 7", "1 3 7 5", "2 6 8 4"]
    in_quads = obj_text(box).partition("f")[0] + "".join(f"f {quad.replace(' ', '//1 ')}\n" for quad in quads)
    plates = "\n".join(["8 12", *rows]), "\n".join(["8", *rows[:8], "12", *rows[8:]])
    for text in (obj_text(box), "# a box\n" + obj_text(box, first=0), in_quads, *plates, "A box\n" + plates[0]):
        assert shapes.read_shape(saved(text), unit_km=0.5).volume_km3 == pytest.approx(1.0)


@pytest.mark.parametrize(
    ("text", "fault"),
    [("", "neither an OBJ"), ("v 0 0 0\n", "no faces"), (obj_text(cube()) + "f 1 2 99", "not among the 8")],
)
def test_a_bad_shape_is_refused_with_its_fault(saved, text, fault):
    with pytest.raises(TradespaceError, match=fault):
        shapes.read_shape(saved(text))


@pytest.mark.parametrize(
    "text",
    [
        "0 0.015\n10.5 0.006\n",
        "Density by altitude\nsite\theight\tdensity\n-\tm\tkg/m3\nA\t0\t0.015\nA\t10500\t0.006\n",
        "Time HgtMOLA Denkgm3 DensP\n0. 0.00 1.5E-02 1.04\n0. 10.50 6.0E-03 0.99\n",
        '"Density (g/cm3)","Altitude (m)"\n6e-6,10500\n1.5e-5,0\n',
        "altitude_km;T;density_kg_m3\n0;214;0,015\n10,5;202;0,006\n\n",
        "Height (m) above the datum,Density (g/m^3),Remark,\n0,15,ground,\n10500,6,,\n",
        "alt_km\trho(gm/cm3)\n0\t1.5e-5\n10.5\t6e-6\n",
        "alt_ft,density_slugs_ft3\n0,2.91048050e-5\n34448.8189,1.16419220e-5\n",
        "Height_km,DensityScaleHeight_km,Density_avg_Mars\n0,12,0.015\n10.5,11,0.006\n",
        "alt_km,rho (g/cc)\n0,1.5e-5\n10.5,6e-6\n",
        "z (km);rho_avg (kg km-3)\n0;1.5e7\n10.5;6e6\n",
        "Made up\n# H [m]  T [K]  rho [kg/m3]\n0 214 0.015\n10500 202 0.006\n",
    ],
)
def test_an_atmosphere_is_read_by_its_headings_and_their_units(saved, text):
    table = atmospheres.read_atmosphere(saved(text))
    np.testing.assert_allclose([table.altitudes_km, table.densities_kg_m3], [[0, 10.5], [0.015, 0.006]])


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("0 1 2\n1 2 3\n", "cannot be told apart"),
        ("0 1\n90000 1e-6\n", "If that is metres"),
        ("alt,density (cm-3)\n0,1e19\n10,1e18\n", "not a density in a known unit"),
        ("alt,density (µg/m³)\n0,10\n10,1\n", "not a density in a known unit"),
        ("0 1\n10 0\n", "greater than zero"),
        ("0 1\n10 2\n", "must be falling"),
        ("0 1\n10 nan\n", "line 2 should hold"),
        ("alt,rho\n0,#N/A\n10,1\n20,0.1\n", "line 2 should hold"),
        ("alt,rho\n#REF!,2\n10,1\n20,0.1\n", "line 2 should hold"),
        ("altitude,temperature\n0,214\n10,202\n", "none of its headings"),
        ("alt,rho\n0,1\n1,200,1e-9\n", "line 3 has 3 values under 2 headings"),
        ("alt,rho\n0,1\n50,0.1\n1.200,1e-9\n", "both up and down"),
    ],
)
def test_a_bad_atmosphere_is_refused_with_its_fault(saved, text, fault):
    with pytest.raises(TradespaceError, match=fault):
        atmospheres.read_atmosphere(saved(text))
