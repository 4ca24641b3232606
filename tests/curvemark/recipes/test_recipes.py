from datetime import datetime

import pytest

import curvemark
from curvemark.recipes.layout import Layout
from curvemark.recipes.recipe import Recipe
from tests.support import bench
from tests.support.bench import refusal

NOW = datetime(2028, 1, 31, 22, 30)


def says(text, **fields):
    return curvemark.load_recipe({"text": text}).artwork(fields, NOW).report.texts[0]


@pytest.mark.parametrize(
    ("template", "text"),
    [
        ("{date}", "2028-01-31"),
        ("{date+30d:%d.%m.%y}", "01.03.28"),
        ("{date+1m:%d %b %Y}", "29 FEB 2028"),
        ("{date+1m+1y}", "2029-02-28"),
        ("{date-2w:%j}", "017"),
        ("{date+2h:%d %H:%M}", "01 00:30"),
        ('{{lot}} {"a":{"b":1}}', '{lot} {"a":{"b":1}}'),
    ],
)
def test_dates_and_braces(template, text):
    assert says(template) == text


def test_a_field_is_data():
    assert says("{a}", a="007 {date} {a.__class__} %s") == "007 {date} {a.__class__} %s"


def test_a_field_cannot_add_to_the_structure_of_a_code():
    def encoded(code, data, lot):
        return curvemark.load_recipe({"code": code, "data": data}).artwork({"lot": lot}).report.texts[0]

    link = "https://example.com/01/09506000134352/10/"
    assert encoded("gs1-digital-link", link + "{lot}", "A/21/9") == link + "A%2F21%2F9"
    assert encoded("gs1-digital-link", "(01)09506000134352(10){lot}", "A(21)9").endswith("/10/A%2821%299")


@pytest.mark.parametrize(
    ("template", "fields", "cause"),
    [
        ("{lot}", {}, "'lot'"),
        ("{lot}", {"lot": "a\nb"}, "control"),
        ("L{lot}", {"lot": ""}, "blank"),
        ("{lot.upper}", {"lot": "a"}, "neither"),
        ("{date+3x}", {}, "neither"),
        ("{date-3}", {}, "neither"),
        ("{date:%Q}", {}, "%Q"),
        ("{date}", {"date": "today"}, "clock"),
    ],
)
def test_a_placeholder_that_cannot_be_filled_is_an_error(template, fields, cause):
    assert cause in str(refusal(says, template, **fields))


@pytest.fixture
def lay_out(tmp_path):
    box, reads = bench.save_dxf(tmp_path / "box.dxf", [bench.rectangle(8, 2, 50, 50)]).read_bytes(), []

    def lay_out(*elements, **recipe):
        return Layout(
            Recipe.parse({"elements": elements, **recipe}), curvemark.Line(), lambda name: reads.append(name) or box
        )

    lay_out.reads = reads
    return lay_out


@pytest.mark.parametrize(
    ("place", "bounds"),
    [
        ({"at": (10, 5)}, (6, 4, 14, 6)),
        ({"at": (10, 5), "anchor": "top-left", "size": 4}, (10, 4, 14, 5)),
        ({"anchor": "left", "rotate": 90}, (-1, 0, 1, 8)),
        ({"anchor": "origin"}, (46, 49, 54, 51)),
    ],
)
def test_an_element_stands_at_its_anchor(lay_out, place, bounds):
    assert lay_out({"pattern": "box.dxf", **place}, fill="none").artwork().paths.bounds() == pytest.approx(bounds)


def test_elements_inherit_the_fill_and_may_have_their_own(lay_out):
    layout = lay_out({"pattern": "box.dxf"}, {"pattern": "box.dxf", "at": (0, 5), "spacing": 0.5}, spacing=1)
    assert layout.artwork().report.marking.line_count == 2 + 4


def test_static_elements_are_prepared_once(lay_out):
    layout = lay_out({"pattern": "box.dxf"}, {"text": "{n}", "at": (0, 8)})
    areas = {layout.artwork({"n": n}).report.area_mm2 for n in "178"}
    assert (len(areas), lay_out.reads) == (3, ["box.dxf"])


def test_a_crowded_quiet_zone_is_an_error_and_an_overlap_a_warning(lay_out):
    code = {"code": "qr", "data": "A", "module": 1, "anchor": "right"}
    assert refusal(lay_out(code, {"pattern": "box.dxf", "at": (3.9, 0), "anchor": "left"}).artwork).code == "quiet_zone"
    assert not lay_out(code, {"pattern": "box.dxf", "at": (4, 0), "anchor": "left"}).artwork().report.warnings
    assert "overlap" in lay_out({"pattern": "box.dxf"}, {"text": "H", "angle": 90}).artwork().report.warnings[0]


@pytest.mark.parametrize(
    ("recipe", "cause"),
    [
        ({"elements": [{"text": "A"}], "size": 9}, "elements"),
        ({"elements": [{"text": "A", "hieght": 3}]}, "elements.0.hieght"),
        ({"elements": [{"text": "A"}, {"text": "\u6f22"}]}, "element 2"),
        ({"code": "qr"}, "data"),
        ({"text": "{sn}", "counters": {"serial": {}}}, "{serial}"),
    ],
)
def test_a_wrong_recipe_names_the_place(recipe, cause):
    assert cause in str(refusal(curvemark.load_recipe, recipe))
