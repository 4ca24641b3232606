import pytest

import curvemark
from tests.support.bench import refusal

BOX = [(0, 0), (4.5, 0), (4.5, 2), (0, 2)]
HOLE = [(1, 0.5), (2, 0.5), (2, 1.5), (1, 1.5)]


def rows(points, separator=",", decimal=".", quote=""):
    return "".join(separator.join(f"{quote}{v}{quote}".replace(".", decimal) for v in row) + "\r\n" for row in points)


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "a.csv").write_bytes(text.encode(encoding))
    return curvemark.load_pattern(tmp_path / "a.csv")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        rows(BOX),
        "Ma\u00dfe f\u00fcr Teil 7;\r\n;\r\nX;Y\r\n" + rows(BOX, ";", ",") + ";\r\n;\r\n",
        "sep=,\r\n" + rows(BOX, ",", ",", '"'),
        "x\ty\r\n" + rows(BOX[:2], "\t") + "\r\n" + rows(BOX[2:], "\t"),
        "# outline\r\n" + rows(BOX, "   "),
        rows(BOX, ", "),
        "No,Y [mm],X [mm],Note\r\n" + rows((k, y, x, "ok") for k, (x, y) in enumerate(BOX)),
        "X (cm);Y (cm)\r\n" + rows([(x / 10, y / 10) for x, y in BOX], ";"),
    ],
)
def test_a_table_reads_however_it_was_saved(tmp_path, text, encoding):
    pattern = read(tmp_path, text, encoding)
    assert (*pattern.size, pattern.regions.area) == pytest.approx((4.5, 2, 9))
    assert not pattern.warnings


@pytest.mark.parametrize(
    "text",
    [
        f"HatchData\nMainCurve1\nX,Y\n{rows(BOX)}MainCurve2\nX,Y\n{rows(HOLE)}",
        rows([*BOX, BOX[0]]) + "\n" + rows([*HOLE, HOLE[0]]),
        rows([*BOX, BOX[0], *HOLE, HOLE[0]]),
        rows(BOX) + "\n" + rows(HOLE),
        "curve,x,y\n" + rows([*(("a", *p) for p in BOX), *(("b", *p) for p in HOLE)]),
    ],
)
def test_several_curves_nest(tmp_path, text):
    pattern = read(tmp_path, text)
    assert (pattern.regions.area, pattern.outlines().length()) == pytest.approx((8, 17))


def test_a_wide_gap_is_closed_with_a_warning(tmp_path):
    assert "closes it" in read(tmp_path, rows([(0, 0), (1, 1), (2, 1), (3, 1), (4, 0)])).warnings[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0,0\n4,0\n4,#REF!\n0,2", "line 3"),
        ("0,0\n4,0\n#N/A,2\n0,2", "line 3"),
        ("0,0\n4,0\n4,\n0,2", "line 3"),
        ("0,0\n4,0\nnan,2\n0,2", "line 3"),
        ("0,0\n4,5,0\n4,2\n0,2", "line 2"),
        ("1,0,0\n2,4,0\n3,4,2", "X and Y"),
        ("0;0\n1.5;0\n1,234;2", "comma"),
        ("hello", "no row"),
    ],
)
def test_a_doubtful_table_names_the_line(tmp_path, text, cause):
    assert cause in str(refusal(read, tmp_path, text))
