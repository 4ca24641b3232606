"""From a recipe's pens to the files that carry them."""

import io
import tomllib
from xml.etree import ElementTree

import ezdxf
import numpy as np
import pytest
from PIL import Image

import curvemark
from curvemark.config.pen import PEN_KEYS, PenChanges, PenLimits
from curvemark.export.station_pens import check_recipe_pens
from curvemark.recipes.recipe import Recipe, laid_over
from tests.support import bench, trays
from tests.support.programs import BURNS

LINE_TOML = """
[pen]
power_pct = 40
mark_speed_mm_s = 2000

[pens.citrus]
power_pct = 25
mark_speed_mm_s = 1200

[pen_limits]
power_pct = [0, 80]
mark_speed_mm_s = [200, 6000]
"""
LINE = curvemark.Line.parse(tomllib.loads(LINE_TOML))


def letters(*pens, **recipe):
    """A recipe with a letter for each pen, 10 mm apart along x."""
    xs = 10 * (np.arange(len(pens)) - (len(pens) - 1) / 2)
    elements = [{"text": "H", "text_height": 3, "at": [x, 0], "pen": pen} for x, pen in zip(xs, pens, strict=True)]
    return {"elements": elements, **recipe}


def marked(recipe, line=LINE, part=None, **options):
    artwork = curvemark.load_recipe(recipe, line).artwork()
    return curvemark.correct(bench.surface(part or bench.cylinder()), artwork, line, pose="as-is", **options)


def with_station(station, **sections):
    return curvemark.Line.parse({**tomllib.loads(LINE_TOML), "station": station, **sections})


def test_every_key_of_the_pen_can_be_changed_and_every_number_limited():
    assert PenChanges.model_fields.keys() == PEN_KEYS
    assert PenLimits.model_fields.keys() == PEN_KEYS - {"even_dose"}


@pytest.mark.parametrize("method", ["spline", "mesh", "nurbs", "none"])
@pytest.mark.parametrize("format", BURNS)
def test_each_element_inherits_from_the_recipe_and_that_from_the_line(format, method):
    recipe = letters(None, {"power_pct": 70}, "citrus", pen={"mark_speed_mm_s": 900})
    burns = BURNS[format](curvemark.to_format(marked(recipe, method=method).paths, format, LINE))
    letter = np.digitize(burns.starts[:, 0], [-5, 5])
    assert burns.powers == pytest.approx(np.array([40, 70, 25])[letter])
    assert burns.speeds == pytest.approx(np.array([900, 900, 1200])[letter])


def test_the_time_is_that_of_each_pen():
    delays = dict.fromkeys(["laser_on_delay_us", "laser_off_delay_us", "jump_delay_us", "corner_delay_us"], 0)
    line = curvemark.Line.parse({"pen": {**delays, "jump_speed_mm_s": 1e9}})
    mark = marked(letters({"mark_speed_mm_s": 100}, {"mark_speed_mm_s": 700, "mark_delay_us": 500}), line)
    burns = BURNS["galvo20"](curvemark.to_format(mark.paths, "galvo20", line))
    delayed_paths = sum(path[0, 0] > 0 for path in mark.paths)
    expected_s = (burns.lengths / burns.speeds).sum() + 500e-6 * delayed_paths
    assert mark.report.marking.time_s == pytest.approx(expected_s, rel=1e-3)


@pytest.mark.parametrize("write", [curvemark.to_dxf, curvemark.to_spline_dxf])
def test_a_dxf_has_a_layer_of_its_own_colour_for_each_pen(write):
    mark = marked(letters(None, {"power_pct": 70}, "citrus"))
    drawing = ezdxf.read(io.StringIO(write(mark.paths).decode()))
    assert not drawing.audit().has_errors
    layers = {}
    for entity in drawing.modelspace():
        x = ezdxf.path.make_path(entity).start.x
        layers.setdefault(entity.dxf.layer, set()).add(int(np.digitize(x, [-5, 5])))
    assert layers == {"0": {0}, "P70_V2000_F30": {1}, "citrus": {2}}
    assert len({drawing.layers.get(name).color for name in layers}) == 3


def test_an_svg_has_a_colour_and_the_keys_of_each_pen():
    svg = ElementTree.fromstring(curvemark.to_format(marked(letters(None, "citrus")).paths, "svg", LINE))
    by_pen = {path.get("data-pen"): path for path in svg}
    assert by_pen[None].get("stroke") != by_pen["citrus"].get("stroke")
    assert "power_pct=25" in by_pen["citrus"].get("data-keys").split()


def test_pens_that_differ_never_share_a_name():
    pens = [{"power_pct": 20}, {"power_pct": 20.2}, {"power_pct": 20, "jump_delay_us": 1}, "citrus,power_pct=20"]
    names = [pen["name"] for pen in marked(letters(*pens), part=bench.block(60, 20, 5)).report.pens]
    assert len(set(names)) == 4
    assert max(map(len, names)) <= 31


@pytest.mark.parametrize("format", ["dxf", "galvo", "gcode", "svg"])
def test_a_pen_that_changes_nothing_changes_no_file(format):
    plain, penned = (marked(letters(pen, pen)).paths for pen in (None, {"power_pct": 40}))
    assert curvemark.to_format(penned, format, LINE) == curvemark.to_format(plain, format, LINE)


def test_a_galvo_list_with_changes_is_of_a_later_version_and_takes_keys_back():
    one, two = (marked(letters(*pens)).paths for pens in (["citrus"], [{"mark_delay_us": 80}, "citrus"]))
    assert curvemark.to_format(one, "galvo", LINE).startswith(b"curvemark-galvo 1\n")
    rows = curvemark.to_format(two, "galvo", LINE).decode().splitlines()
    assert rows[0] == "curvemark-galvo 2"
    assert [row for row in rows if "mark_delay" in row] == ["set mark_delay_us 80", "set mark_delay_us 0"]


@pytest.mark.parametrize(
    ("format", "key", "value"),
    [
        ("gcode", "frequency_khz", 60),
        ("gcode", "pulse_width_ns", 200),
        ("lbrn2", "jump_speed_mm_s", 900),
        ("dxf", "even_dose", True),
        ("svg", "even_dose", True),
        ("lbrn2", "even_dose", True),
    ],
)
def test_a_format_refuses_by_name_what_it_cannot_carry(format, key, value):
    mark = marked(letters(None, {key: value}))
    error = bench.refusal(curvemark.to_format, mark.paths, format, LINE)
    assert error.code == "pen_not_carried"
    assert all(word in error.message for word in (format, key, "pen P40_V2000"))


@pytest.mark.parametrize("write", [curvemark.to_dxf, curvemark.to_spline_dxf])
def test_the_dxf_writers_refuse_an_even_dose_except_for_flat_work(write):
    assert bench.refusal(write, marked(letters("even_dose")).paths).code == "pen_not_carried"
    assert write(curvemark.hatch(bench.plate(3, 3), pen="even_dose").paths).rstrip().endswith(b"EOF")


@pytest.mark.parametrize(
    ("pen", "code", "words"),
    [
        ({"power_pct": 81}, "pen_over_limit", "element 2: pen P81_V2000_F30: power_pct is 81"),
        ("citrus,mark_speed_mm_s=100", "pen_over_limit", "200 to 6000"),
        ("lemon", "unknown_pen", "it has citrus"),
        ({"power": 20}, "bad_recipe", "did you mean power_pct"),
        ({"power_pct": 120}, "bad_recipe", "power_pct"),
        ("power_pct=20,5", "bad_recipe", "name"),
        ("power_pct=20,power_pct=30", "bad_recipe", "twice"),
    ],
)
def test_a_wrong_pen_is_refused_before_any_part_comes(pen, code, words):
    recipe = letters(None, pen)
    recipe["elements"][1]["text"] = "{lot}"
    error = bench.refusal(curvemark.load_recipe, recipe, LINE)
    assert (error.code, words in error.message) == (code, True), error


def test_artwork_from_another_line_keeps_this_lines_limits():
    artwork = curvemark.hatch(bench.plate(3, 3), pen={"power_pct": 90})
    assert bench.refusal(curvemark.correct, bench.surface(bench.ball()), artwork, LINE).code == "pen_over_limit"


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"pen_limits": {"power_pct": [0, 30]}}, "[pen]: power_pct is 50"),
        ({"pens": {"oak": {"power_pct": 70}}, "pen_limits": {"power_pct": [0, 60]}}, "[pens.oak]"),
        ({"pens": {"oak": {}, "OAK": {}}}, "differ only in case"),
        ({"pens": {"oak": {"powr_pct": 1}}}, "pens.oak.powr_pct"),
        ({"pens": {"power_pct": 3}}, "should be a table"),
        ({"pen_limits": {"power_pct": 80}}, "[least, greatest]"),
        ({"pen_limits": {"power_pct": [60, 0]}}, "[least, greatest]"),
    ],
)
def test_wrong_pens_in_line_toml_are_named(settings, words):
    assert words in bench.refusal(curvemark.Line.parse, settings).message


def test_a_stored_recipe_and_line_inherit_as_they_did_before():
    recipe = Recipe.parse(letters(None, {"power_pct": 70}, "citrus,even_dose", pen={"mark_speed_mm_s": 900}))
    stored = Recipe.parse(recipe.model_dump(mode="json"))
    assert stored.pens(curvemark.Line.parse(LINE.geometry())) == recipe.pens(LINE)


def test_a_line_without_the_later_keys_is_stored_without_them():
    stored = curvemark.Line().geometry()
    assert stored.keys() == {"timezone", "head", "pen", "camera"}
    assert len(stored["pen"]) == 8


def test_a_pen_from_a_flag_is_laid_over_the_recipes():
    recipe = {"text": "A", "pen": {"power_pct": 20, "mark_speed_mm_s": 900}}
    assert laid_over(recipe, {"pen": "power-pct=30"})["pen"] == {"power_pct": 30, "mark_speed_mm_s": 900}
    assert laid_over(recipe, {"pen": "citrus"})["pen"] == {"name": "citrus"}


def test_each_mark_of_a_tray_has_the_pens():
    recipe = letters({"power_pct": 20}, "power_pct=60,even_dose", each_part=True)
    layout = curvemark.load_recipe(recipe, bench.LINE)
    scan = bench.Camera(noise=0.3).scan(*trays.balls(trays.places(2, 1, 62), [30, 30]), belt=trays.BELT_Z)
    mark = curvemark.correct(scan, layout.artwork(), bench.LINE, **layout.placement)
    runs = [run.pen.power_pct for run in mark.paths.pens.runs()]
    assert runs == runs[:2] * 2
    assert sorted(runs[:2]) == [20, 60]
    assert len(mark.paths.pens.surface_mm) == len(mark.paths.points)


SAMLIGHT = {"kind": "samlight", "host": "marker.example", "port": 4000}
FLY = {"mode": "fly"}
HTTP = {"kind": "http", "url": "http://station.example"}


@pytest.mark.parametrize(
    ("station", "conveyor", "pen", "refused"),
    [
        ({}, {}, "citrus", None),
        ({}, {}, "even_dose", "even_dose"),
        ({"format": "gcode"}, {}, "even_dose", None),
        ({"format": "gcode"}, {}, "frequency_khz=50", "frequency_khz"),
        (HTTP, FLY, "power_pct=10", None),
        (HTTP, FLY, "citrus", "knows_layers cannot carry the mark_speed_mm_s of pen citrus"),
        (HTTP | {"knows_layers": True}, FLY, "citrus", None),
        (SAMLIGHT, {}, "citrus,frequency_khz=40", None),
        (SAMLIGHT, {}, "frequency_khz=30", "SAMLight would keep its own frequency_khz"),
        ({"kind": "bjjcz"}, {}, "citrus,even_dose", None),
        ({"kind": "bjjcz"}, {}, "pulse_width_ns=100", "would stay for other marks"),
    ],
)
def test_a_station_takes_only_the_pens_that_it_carries(station, conveyor, pen, refused):
    line = with_station(station, conveyor=conveyor)
    recipe = Recipe.parse({"text": "A", "pen": pen})
    if refused is None:
        assert check_recipe_pens(recipe, line) is None
    else:
        assert refused in bench.refusal(check_recipe_pens, recipe, line).message


def test_more_pens_than_lightburn_has_layers_are_refused_with_the_recipe():
    recipe = Recipe.parse(letters(*({"power_pct": power} for power in range(31))))
    assert "30 layers" in bench.refusal(check_recipe_pens, recipe, with_station({"format": "lbrn2"})).message


def test_a_limit_that_samlight_would_not_keep_is_refused():
    line = curvemark.Line.parse({"station": SAMLIGHT, "pen_limits": {"power_pct": [0, 60]}})
    assert "own power_pct" in bench.refusal(check_recipe_pens, Recipe.parse({"text": "A"}), line).message


@pytest.mark.parametrize("distortion", [None, [[0.2, 0, 0, 0.1, 0, 0.3, 0, 0, 0], [0, 0.2, 0, 0, 0, 0, 0.3, 0, 0]]])
def test_a_relief_has_its_pen_and_an_even_dose_in_every_layer(tmp_path, distortion):
    Image.fromarray(np.pad(np.zeros((20, 20), np.uint8), 5, constant_values=255)).save(tmp_path / "pit.png")
    line = curvemark.Line.parse({"head": {"distortion": distortion}})
    pen = "power_pct=20,mark_speed_mm_s=900,even_dose"
    relief = {"relief": str(tmp_path / "pit.png"), "size": 30, "relief_height": 0.2, "spacing": 1, "pen": pen}
    mark = marked(relief, line)
    burns = BURNS["gcode"](curvemark.to_format(mark.paths, "gcode", line))
    _, moves_on_part = mark.on_part.segments()
    assert len(mark.layers) > 1
    assert set(burns.powers) == {20}
    assert (burns.lengths / burns.speeds).sum() == pytest.approx(
        np.linalg.norm(moves_on_part, axis=1).sum() / 900, 1e-3
    )
