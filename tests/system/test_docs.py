"""The examples of the README and the manual are run as they stand."""

import json
import os
import re
import signal
import subprocess
import sys
import tomllib
from datetime import datetime
from pathlib import Path

import ezdxf
import httpx
import numpy as np
import pytest
import trimesh
import yaml
from PIL import Image

import curvemark
from curvemark.fileio.reading import parse_json
from curvemark.recipes.recipe import Recipe
from service.replies.error_codes import CODES
from tests.support import bench
from tests.support.manual import PAGES, README, ROOT, examples
from tests.support.service import RunningService, eventually, free_port, needs

# The installed command lies beside this Python.
ENVIRONMENT = {
    **os.environ,
    "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
    "NO_PROXY": "*",
    "no_proxy": "*",
}
INTERPRETERS = {"sh": ["bash", "-ec"], "python": [sys.executable, "-c"]}


def run(language, example, folder, **variables):
    arguments = [*INTERPRETERS[language], example]
    subprocess.run(arguments, cwd=folder, env=ENVIRONMENT | variables, check=True, stdout=subprocess.DEVNULL)


def run_page(page, folder, **variables):
    for language in INTERPRETERS:
        for example in examples(page, language):
            run(language, example, folder, **variables)


@pytest.fixture
def sample_folder(tmp_path):
    run("sh", "curvemark samples try-it", tmp_path)
    return tmp_path / "try-it"


def test_the_readme_runs_from_an_empty_folder(tmp_path):
    make, commands, _ = examples(README, "sh")
    (library,) = examples(README, "python")
    assert re.findall(r"^make (\w+)", make, re.MULTILINE) == ["demo", "test"]

    run("sh", commands, tmp_path)
    folder = tmp_path / "try-it"
    run("python", library, folder)

    assert Image.open(folder / "mark.png").width > 1000
    for name, least_mm, most_mm in (("mark.dxf", 28, 30), ("from-frame.dxf", 28, 30), ("flat.dxf", 11.8, 12)):
        vertices = np.concatenate(bench.polylines((folder / name).read_bytes()))
        assert least_mm < np.ptp(vertices[:, 0]) <= most_mm, name


def test_the_readmes_service_marks_a_sample(sample_folder):
    port = free_port()
    serve = examples(README, "sh")[-1].replace("--port 8000", f"--port {port}")
    client = httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=120, trust_env=False)
    with client, subprocess.Popen(serve.split(), cwd=sample_folder, env=ENVIRONMENT) as service:
        try:
            eventually(lambda: service.poll() is not None or client.get("/readyz").is_success, 240)
            for name in ("logo.svg", "frame.npy"):
                client.put(f"/v1/files/{name}", content=(sample_folder / name).read_bytes()).raise_for_status()
            client.put("/v1/recipes/sample", content=(sample_folder / "recipe.json").read_bytes()).raise_for_status()
            request = {"part_id": "A1", "recipe": "sample", "surface": "frame.npy", "fields": {"lot": "A7"}}
            job = client.post("/v1/jobs?wait=100", json=request).json()
        finally:
            service.send_signal(signal.SIGINT)
    assert job["state"] == "done"
    assert (sample_folder / "data" / "outbox" / job["receipt"]).exists()
    assert service.returncode == 0


@pytest.mark.parametrize(
    "name", ["cad", "codes", "patterns", "pens", "recipes", "scans", "splines", "text", "textures", "trays"]
)
def test_a_pages_commands_run_on_the_samples(name, sample_folder):
    page = f"{name}.md"
    run_page(page, sample_folder)
    outputs = re.findall(r"-o (\S+\.dxf)", "".join(examples(page, "sh")))
    assert outputs
    for output in outputs:
        assert len(ezdxf.readfile(sample_folder / output).modelspace()) > 0, output


@pytest.mark.parametrize("page", ["cad.md", "patterns.md", "pens.md", "recipes.md", "textures.md"])
def test_a_pages_recipe_marks_a_sample(page, sample_folder, monkeypatch):
    monkeypatch.chdir(sample_folder)
    recipe = examples(page, "json")[0]
    layout = curvemark.load_recipe(json.loads(recipe))
    part = curvemark.load_surface("mouse-frame.npy" if layout.model else "orange.obj")
    artwork = layout.artwork({"lot": "A7", "serial": "000001"})
    report = curvemark.correct(part, artwork, **layout.placement).report
    assert report.corrected.mean_strain_pct < report.uncorrected.mean_strain_pct / 3


def test_the_manuals_recipe_for_shifts_gives_the_text_that_it_says():
    _, recipe = examples("recipes.md", "json")
    artwork = curvemark.load_recipe(json.loads(recipe)).artwork({"plant": "Lyon"}, datetime(2027, 3, 2, 2))
    assert artwork.report.texts == ("VC01C 07",)


def test_the_manuals_recipe_for_trays_marks_the_sample_crate(sample_folder):
    (recipe,) = examples("trays.md", "json")
    line = curvemark.load_line(sample_folder / "tray-line.toml")
    layout = curvemark.load_recipe(json.loads(recipe), line)
    tray = curvemark.load_surface(sample_folder / "tray.npy", line)
    report = curvemark.correct(tray, layout.artwork({"serial": "000001"}), line, **layout.placement).report
    assert [part.texts[0][-1] for part in report.parts if not part.error] == list("12345")
    assert len(report.parts) == 6


def test_the_sample_frame_shows_the_sample_orange(sample_folder):
    line = curvemark.load_line(sample_folder / "line.toml")
    scan = curvemark.scan_from_frame(np.load(sample_folder / "frame.npy"), line)
    landed = curvemark.correct(scan, bench.ticks(), line).on_part.points

    orange = trimesh.load_mesh(sample_folder / "orange.obj")
    belt_z = -55
    orange.apply_translation([0, 0, belt_z - orange.bounds[0, 2]])
    _, distances, _ = orange.nearest.on_surface(landed)
    assert distances.max() < 1


@needs("curl")
def test_the_curl_and_python_examples_work(tmp_path, sample_folder):
    with RunningService(tmp_path / "data", "--workers", 1) as service:
        for page in ("http.md", "plc.md", "products.md", "traceability.md"):
            run_page(page, sample_folder, URL=str(service.client.base_url).rstrip("/"))
        jobs = service.client.get("/v1/jobs").json()["jobs"]
        part_ids = ["A1", "A2", "A3", "P1", "L1", "T1"]
        assert {job["part_id"]: job["state"] for job in jobs} == dict.fromkeys(part_ids, "done")
        assert (sample_folder / "recall.csv").read_text("utf-8-sig").count('"A7"\n') == 2

        (sample_folder / "data").symlink_to(service.data_dir)
        run_page("upkeep.md", sample_folder)
        run("sh", "curvemark replay T1 --data-dir restored", sample_folder)

        rules = yaml.safe_load((ROOT / "deploy/alerts.yml").read_text())["groups"][0]["rules"]
        names = {name for rule in rules for name in re.findall(r"curvemark_\w+", rule["expr"])}
        eventually(lambda: all(name in service.client.get("/metrics").text for name in names), 10)


@pytest.mark.parametrize("page", PAGES)
def test_settings_and_links_in_the_manual_are_valid(page):
    for example in examples(page, "toml"):
        curvemark.Line.parse(tomllib.loads(example))
    for example in examples(page, "json"):
        Recipe.parse(parse_json(example.encode()))
    links = re.findall(r"\]\(([^)#:]+)[#)]", (ROOT / "docs" / page).read_text())
    assert [link for link in links if not (ROOT / "docs" / link).exists()] == []


def test_the_example_lines_load_and_every_code_is_listed():
    assert [curvemark.load_line(file).conveyor.mode for file in (ROOT / "deploy").glob("*.toml")] == ["indexed"] * 2
    assert all(f"{meaning.number} `{code}`" in (ROOT / "docs/plc.md").read_text() for code, meaning in CODES.items())


@pytest.mark.parametrize("page", [README, *PAGES])
def test_every_source_path_in_the_manual_exists(page):
    text = (ROOT / "docs" / page).read_text()
    paths = re.findall(r"`((?:curvemark|hardware|workers|service|tests|benchmarks)/[\w./]*)`", text)
    assert [path for path in paths if not (ROOT / path).exists()] == []


def test_every_class_in_the_glossary_exists():
    packages = ("curvemark", "hardware", "workers", "service")
    source = "".join(file.read_text() for package in packages for file in (ROOT / package).rglob("*.py"))
    named = set(re.findall(r"`([A-Z]\w+)`", (ROOT / "docs/glossary.md").read_text()))
    assert named
    assert named - set(re.findall(r"^class (\w+)", source, re.MULTILINE)) == set()
