"""The manual's examples are run as they stand."""

import os
import re
import subprocess
import sys
import tomllib

import pytest
import yaml

import curvemark
from curvemark.fileio.reading import parse_json
from curvemark.recipes.recipe import Recipe
from hardware.simulator import demo
from service.replies.error_codes import CODES
from tests.support.manual import PAGES, ROOT, examples
from tests.support.service import RunningService, eventually, needs


@needs("curl")
def test_the_curl_and_python_examples_work(tmp_path, samples):
    (tmp_path / "logo.svg").write_bytes(demo.LEAF)
    (tmp_path / "part.stl").write_bytes(samples["ball.stl"])
    with RunningService(tmp_path / "data", "--workers", 1) as service:
        env = {**os.environ, "URL": str(service.client.base_url).rstrip("/"), "NO_PROXY": "*", "no_proxy": "*"}
        for page in ("http.md", "plc.md"):
            for language, runner in (("sh", ["bash", "-ec"]), ("python", [sys.executable, "-c"])):
                for example in examples(page, language):
                    subprocess.run([*runner, example], cwd=tmp_path, env=env, check=True, stdout=subprocess.DEVNULL)
        jobs = service.client.get("/v1/jobs").json()["jobs"]
        assert {job["part_id"]: job["state"] for job in jobs} == dict.fromkeys(["A1", "A2", "A3", "P1"], "done")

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
