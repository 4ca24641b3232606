"""Files that are empty, cut short or that expand hugely, read under a memory cap."""

import gzip
import io
import json
import struct
import subprocess
import sys
import zipfile
import zlib

import ezdxf
import numpy as np
import pytest

import curvemark
from curvemark.fileio.suffixes import PATTERN_SUFFIXES, SURFACE_SUFFIXES
from tests.support import bench

READER = """
import json, resource, sys
import curvemark
resource.setrlimit(resource.RLIMIT_DATA, (1500 << 20,) * 2)
answers = {}
for path in sys.argv[1:]:
    try:
        curvemark.hatch(curvemark.load_pattern(path)) if "/pattern-" in path else curvemark.load_surface(path)
    except curvemark.InputError as error:
        answers[path.rpartition("/")[2]] = f"{error.code}: {error}"
print(json.dumps(answers))
"""
LAUGHS = "".join(f'<!ENTITY e{n} "{f"&e{n - 1};" * 10 if n else "ha"}">' for n in range(10))
SVG = '<svg xmlns="http://www.w3.org/2000/svg" width="9mm" height="9mm" viewBox="0 0 9 9">{}</svg>'


def png(side, depth):
    def chunk(kind, body):
        return struct.pack(">I", len(body)) + kind + body + struct.pack(">I", zlib.crc32(kind + body))

    header = chunk(b"IHDR", struct.pack(">IIBBBBB", side, side, depth, 0, 0, 0, 0))
    return b"\x89PNG\r\n\x1a\n" + header + chunk(b"IDAT", zlib.compress(bytes(999))) + chunk(b"IEND", b"")


def npy(shape):
    np.lib.format.write_array_header_1_0(file := io.BytesIO(), {"descr": "<f8", "fortran_order": False, "shape": shape})
    return file.getvalue()


def three_mf(*chunks):
    file = io.BytesIO()
    with (
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as zipped,
        zipped.open("3D/3dmodel.model", "w") as model,
    ):
        for chunk in chunks:
            model.write(chunk)
    return file.getvalue()


def nested_blocks():
    drawing = ezdxf.new(units=4)
    drawing.blocks.new("b0").add_line((0, 0), (1, 1))
    for n in range(1, 6):
        drawing.blocks.new(f"b{n}").add_blockref(f"b{n - 1}", (0, 0)).grid((1000, 1000), (1, 1))
    drawing.modelspace().add_blockref("b5", (0, 0))
    drawing.write(text := io.StringIO())
    return text.getvalue().encode()


@pytest.mark.skipif(sys.platform != "linux", reason="the memory cap")
def test_files_that_expand_or_reach_outside_are_refused_by_name(tmp_path):
    (secret := tmp_path / "secret.txt").write_text("OUTSIDE")
    uses = "".join(f'<g id="g{n}">' + f'<use href="#g{n - 1}"/>' * 10 + "</g>" for n in range(1, 10))
    objects = "".join(
        f'<object id="{n}">' + f'<component objectid="{n - 1}"/>' * 10 + "</object>" for n in range(1, 10)
    )
    pcd = b"VERSION 0.7\nFIELDS x y z\nSIZE 4 4 4\nTYPE F F F\nCOUNT 1 1 1\nWIDTH 9\nHEIGHT 1\nPOINTS 9\n"
    cases = {
        "pixels.npy": (npy((10**5, 10**5, 3)), "too_large"),
        "channels.npy": (npy((9, 9, 10**10)), "cut short"),
        "depth.png": (png(30_000, 16), "too_large"),
        "packed.pcd": (pcd + b"DATA binary_compressed\n" + struct.pack("<II", 4, 2**32 - 1) + bytes(4), "too_large"),
        "count.stl": (bytes(80) + struct.pack("<I", 2**31) + bytes(50), "cut short"),
        "count.ply": (
            b"ply\nformat ascii 1.0\nelement vertex 9000000000\nproperty float x\nend_header\n1\n",
            "cut short",
        ),
        "packed.3mf": (three_mf(*[bytes(1 << 20)] * 260), "too_large"),
        "nested.3mf": (three_mf(f'<model>{objects}<item objectid="9"/></model>'.encode()), "too_large"),
        "entity.3mf": (three_mf(f'<!DOCTYPE m [<!ENTITY e SYSTEM "{secret}">]><model>&e;</model>'.encode()), "DTD"),
        "pattern-pixels.png": (png(30_000, 8), "too_large"),
        "pattern-packed.svgz": (gzip.compress(bytes(1 << 20)) * 3000, "too_large"),
        "pattern-laughs.svg": (f"<!DOCTYPE svg [{LAUGHS}]>{SVG.format('<text>&e9;</text>')}".encode(), "entit"),
        "pattern-outside.svg": (
            f'<!DOCTYPE svg [<!ENTITY e SYSTEM "{secret}">]>{SVG.format("<text>&e;</text>")}'.encode(),
            "ntit",
        ),
        "pattern-use.svg": (SVG.format(f'<defs><g id="g0"/>{uses}</defs><use href="#g9"/>').encode(), "too_large"),
        "pattern-blocks.dxf": (nested_blocks(), "too_large"),
        "pattern-lines.csv": (b"x,y\n0,0\n1e7,0\n1e7,1e7\n0,0\n", "too_large"),
    }
    for name, (data, _) in cases.items():
        (tmp_path / name).write_bytes(data)
    done = subprocess.run([sys.executable, "-c", READER, *(tmp_path / name for name in cases)], capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    answers = json.loads(done.stdout)
    assert {name: answers.get(name) for name, (_, word) in cases.items() if word not in answers.get(name, "")} == {}
    assert "OUTSIDE" not in done.stdout.decode()


@pytest.mark.parametrize("content", [b"", b"\x00\x01nonsense"], ids=["empty", "nonsense"])
def test_every_format_names_a_file_that_it_cannot_read(tmp_path, content):
    for load, suffixes in ((curvemark.load_surface, SURFACE_SUFFIXES), (curvemark.load_pattern, PATTERN_SUFFIXES)):
        for suffix in suffixes:
            (path := tmp_path / f"broken{suffix}").write_bytes(content)
            error = bench.refusal(load, path)
            assert (isinstance(error, curvemark.InputError), path.name in str(error)) == (True, True)
