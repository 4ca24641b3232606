"""A recipe's life cycle over HTTP: drafts, rival edits, history, rollback, retiring, export and import."""

import hashlib
import io
import json
import os
import shutil
import sqlite3
import subprocess
import threading
import time
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import curvemark
from curvemark.recipes.recipe import Recipe
from service.replies.refusal import Refusal
from service.storage import database
from service.storage.recipes import Recipes
from tests.support import bench
from tests.support.manual import examples
from tests.support.service import needs, order, served

URL = "/v1/recipes/logo"
LOGO = {"pattern": "logo.svg", "pose": "as-is"}


def svg(width):
    page = 'width="20mm" height="20mm" viewBox="0 0 20 20"'
    return f'<svg xmlns="http://www.w3.org/2000/svg" {page}><rect width="{width}" height="4"/></svg>'.encode()


def sha256(data):
    return hashlib.sha256(data).hexdigest()


def refusal(reply):
    return reply.status_code, reply.json().get("code")


def tag_of(client, url=URL):
    return client.get(url).headers["ETag"]


def next_job(client, services, recipe="logo"):
    """The spec that a job gets at this moment."""
    reply = client.post("/v1/jobs", json=order(str(time.monotonic_ns()), recipe=recipe, mark=False))
    return services.job_service.get(reply.raise_for_status().json()["id"]).spec


def audited(client):
    return [(entry["action"], entry["subject"]) for entry in reversed(client.get("/v1/audit").json())]


def members(packed):
    with zipfile.ZipFile(io.BytesIO(packed)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def zipped(files):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return packed.getvalue()


@pytest.fixture
def client(client):
    client.put("/v1/files/logo.svg", content=svg(5)).raise_for_status()
    client.put(URL, json=LOGO).raise_for_status()
    return client


def test_preconditions_are_those_of_rfc_9110(client):
    tag = tag_of(client)
    for headers, status in (
        ({"If-Match": tag}, 200),
        ({"If-Match": f'"a,b", {tag}'}, 200),
        ([("If-Match", '"a"'), ("If-Match", tag)], 200),
        ({"If-Match": "*"}, 200),
        ({"If-Match": f"W/{tag}"}, 412),
        ({"If-Match": tag.strip('"')}, 412),
        ({"If-Match": ""}, 412),
        ({"If-None-Match": "*"}, 412),
        ({"If-None-Match": f"W/{tag}"}, 412),
        ({"If-None-Match": '"other"'}, 200),
    ):
        assert client.put(URL, json=LOGO, headers=headers).status_code == status, headers
    assert client.get(URL, headers={"If-None-Match": f"W/{tag}"}).status_code == 304
    assert refusal(client.put("/v1/recipes/new", json=LOGO, headers={"If-Match": "*"})) == (412, "stale_recipe")
    created = client.put("/v1/recipes/new", json=LOGO, headers={"If-None-Match": "*"})
    assert created.headers["ETag"] == tag_of(client, "/v1/recipes/new")


def test_the_running_product_follows_its_recipe_to_another_part_and_back(client, services):
    def release(options, surface):
        client.put(f"{URL}/draft", json={"options": options, "surface": surface}).raise_for_status()
        return client.post(f"{URL}/draft/release").json()

    def product():
        current = services.products.current()
        return current.surface, current.fields

    assert release(LOGO, "ball.stl")["marked_on"] == "ball.stl"
    client.put("/v1/line/recipe", json={"recipe": "logo", "surface": "ball.stl", "fields": {"lot": "7"}})
    moved, lacking = release({"text": "{lot} {grade}"}, "pencil.stl")["warnings"]
    assert "now marked on pencil.stl" in moved
    assert "has no grade" in lacking
    assert product() == ("pencil.stl", {"lot": "7"})
    client.post(f"{URL}/rollback", json={"version": 2}).raise_for_status()
    assert product() == ("ball.stl", {"lot": "7"})

    # The operator's own choice outlasts a version on the same part, and one that this line has no camera for.
    client.put("/v1/line/recipe", json={"recipe": "logo", "surface": "pencil.stl"})
    client.put(URL, json=LOGO | {"size": 9}).raise_for_status()
    assert release(LOGO, None)["marked_on"] == "camera"
    assert product() == ("pencil.stl", {})


def test_of_rival_edits_that_pass_their_checks_together_only_one_is_saved(client, services, monkeypatch):
    rivals = 4
    all_checked = threading.Barrier(rivals)

    def check(*_):
        all_checked.wait(timeout=60)
        return ()

    monkeypatch.setattr(services.previewer, "run", check)
    seen = {"If-Match": tag_of(client)}
    with ThreadPoolExecutor(rivals) as people:
        replies = list(people.map(lambda size: client.put(URL, json=LOGO | {"size": size}, headers=seen), range(5, 9)))
    assert sorted(reply.status_code for reply in replies) == [200, 412, 412, 412]
    assert client.get(URL).json()["version"] == 2


def test_a_draft_and_its_uploads_change_no_job_until_it_is_released(client, services):
    added = client.post("/v1/files/logo.svg", content=svg(9)).json()["name"]
    assert added == client.post("/v1/files/logo.svg", content=svg(9)).json()["name"] == "logo-2.svg"
    draft = {"options": LOGO | {"pattern": added}, "surface": "ball.stl", "note": "wider"}
    saved = client.put(f"{URL}/draft", json=draft)
    assert {"path": ["pattern"], "before": "logo.svg", "after": added} in saved.json()["changes"]
    assert next_job(client, services).files["logo.svg"] == sha256(svg(5))
    assert refusal(client.delete(f"/v1/files/{added}")) == (409, "file_in_use")

    released = client.post(f"{URL}/draft/release", headers={"If-Match": saved.headers["ETag"]}).json()
    assert (released["version"], released["note"], released["surface"]) == (2, "wider", "ball.stl")
    assert next_job(client, services).files[added] == sha256(svg(9))
    assert client.get("/v1/drafts").json() == []
    assert client.put(URL, json=LOGO).json()["surface"] == "ball.stl"
    assert audited(client)[-3:] == [("save draft", "logo"), ("release recipe", "logo"), ("put recipe", "logo")]


def test_a_recipe_that_is_only_a_draft_cannot_be_run(client):
    client.put("/v1/recipes/new/draft", json={"options": {"text": "A"}}).raise_for_status()
    assert [recipe["name"] for recipe in client.get("/v1/recipes").json()] == ["logo", "ticks"]
    assert "only a draft" in client.post("/v1/jobs", json=order(recipe="new")).json()["message"]
    assert client.delete("/v1/recipes/new/draft").status_code == 204
    assert refusal(client.get("/v1/recipes/new/draft")) == (404, "unknown_recipe")


def test_a_colleagues_draft_is_neither_overwritten_released_nor_discarded_unseen(client):
    seen = {"If-Match": client.put(f"{URL}/draft", json={"options": LOGO | {"size": 6}}).headers["ETag"]}
    client.put(f"{URL}/draft", json={"options": LOGO | {"size": 7}}, headers=seen).raise_for_status()
    for reply in (
        client.put(f"{URL}/draft", json={"options": LOGO}, headers=seen),
        client.put(f"{URL}/draft", json={"options": LOGO}, headers={"If-None-Match": "*"}),
        client.post(f"{URL}/draft/release", headers=seen),
        client.delete(f"{URL}/draft", headers=seen),
    ):
        assert refusal(reply) == (412, "stale_recipe")
    assert client.get(f"{URL}/draft").json()["options"]["size"] == [7]


def test_a_draft_does_not_undo_a_version_that_was_released_after_it_was_begun(client):
    client.put(f"{URL}/draft", json={"options": LOGO | {"size": 6}})
    client.put(URL, json=LOGO | {"spacing": 0.2})
    client.put(f"{URL}/draft", json={"options": LOGO | {"size": 7}})
    assert refusal(client.post(f"{URL}/draft/release")) == (412, "stale_recipe")
    client.put(f"{URL}/draft", json={"options": LOGO | {"size": 7, "spacing": 0.2}, "based_on": 2})
    assert client.post(f"{URL}/draft/release").json()["version"] == 3


def test_a_draft_that_cannot_be_marked_is_kept_but_not_released(client):
    client.put(f"{URL}/draft", json={"options": {"text": "\u6f22"}}).raise_for_status()
    assert "no glyph" in client.post(f"{URL}/draft/release").json()["message"]
    assert (client.get(f"{URL}/draft").status_code, client.get(URL).json()["version"]) == (200, 1)


def test_the_history_tells_who_changed_what_and_why(client, services):
    texts = [{"text": text, "at": [0, 8 * row]} for row, text in enumerate("ABC")]
    client.put("/v1/recipes/t", json={"elements": texts})
    anna = {"Authorization": f"Bearer {services.keys.add('anna', 'admin')}"}
    client.put("/v1/recipes/t?note=shorter", json={"elements": texts[1:], "spacing": 0.2}, headers=anna)
    second, first = client.get("/v1/recipes/t/history", headers=anna).json()
    assert (second["by"], second["note"], first["changes"]) == ("anna", "shorter", [])
    assert second["changes"] == [
        {"path": ["spacing"], "before": 0.1, "after": 0.2},
        {"path": ["elements", 0], "before": texts[0], "after": None},
    ]
    assert client.get("/v1/recipes/t/history?limit=1", headers=anna).json() == [second]
    assert client.get("/v1/recipes/t/history?up_to=1", headers=anna).json() == [first]


def test_rollback_and_export_have_the_files_of_their_version_and_change_no_other_recipe(client, services):
    client.put("/v1/recipes/other", json=LOGO)
    client.put("/v1/files/logo.svg", content=svg(5))
    assert client.get(URL).json()["version"] == 1
    client.put("/v1/files/logo.svg", content=svg(9))
    (change,) = client.get(f"{URL}/history").json()[0]["changes"]
    assert change == {"path": ["files", "logo.svg"], "before": sha256(svg(5)), "after": sha256(svg(9))}
    services.catalog.expire(before=time.time() + 1)
    assert members(client.get(f"{URL}/export?version=1").content)["logo.svg"] == svg(5)

    back = client.post(f"{URL}/rollback", json={"version": 1}).json()
    assert (back["version"], back["note"]) == (3, "back to version 1")
    assert "logo-2.svg" in back["warnings"][0]
    assert next_job(client, services).files["logo-2.svg"] == sha256(svg(5))
    assert next_job(client, services, "other").files["logo.svg"] == sha256(svg(9))
    assert refusal(client.post(f"{URL}/rollback", json={"version": 4})) == (404, "unknown_recipe")


def test_a_retired_recipe_takes_no_job_until_it_is_brought_back(client):
    client.put("/v1/line/recipe", json={"recipe": "logo"}).raise_for_status()
    assert refusal(client.post(f"{URL}/retire")) == (409, "wrong_state")
    client.put("/v1/line/recipe", json={"recipe": "ticks"}).raise_for_status()
    assert client.post(f"{URL}/retire").json()["retired"]
    for reply in (client.post("/v1/jobs", json=order(recipe="logo")), client.put(URL, json=LOGO)):
        assert refusal(reply) == (409, "retired_recipe")
    listed = [[recipe["name"] for recipe in client.get(f"/v1/recipes?retired={which}").json()] for which in (0, 1)]
    assert listed == [["ticks"], ["logo"]]
    client.post(f"{URL}/reinstate").raise_for_status()
    assert audited(client)[-2:] == [("retire recipe", "logo"), ("reinstate recipe", "logo")]
    assert client.post("/v1/jobs", json=order(recipe="logo")).is_success


def test_an_import_brings_its_files_and_replaces_none(client, services):
    layout = {"elements": [{"pattern": "logo.svg"}], "pose": "as-is"}
    client.put(f"{URL}/draft", json={"options": layout, "surface": "ball.stl"})
    client.post(f"{URL}/draft/release")
    packed = client.get(f"{URL}/export").content
    client.put("/v1/files/logo.svg", content=svg(9))

    draft = client.post("/v1/recipes/copy/import", content=packed).json()
    assert (draft["options"]["elements"], draft["surface"]) == ([{"pattern": "logo-2.svg"}], "ball.stl")
    assert "logo-2.svg" in draft["warnings"][0]
    assert [client.get(f"/v1/files/{name}").content for name in ("logo.svg", "logo-2.svg")] == [svg(9), svg(5)]
    assert refusal(client.post("/v1/recipes/copy/import", content=packed)) == (412, "stale_recipe")
    assert client.post("/v1/recipes/copy/draft/release").json()["note"] == "imported from version 2 of logo"


def test_a_faulty_archive_is_refused_and_leaves_nothing(client):
    packed = client.get(f"{URL}/export").content
    good = members(packed)
    manifest = json.loads(good["manifest.json"])
    unreadable = {"logo.svg": b"junk", "manifest.json": json.dumps(manifest | {"files": {"logo.svg": sha256(b"junk")}})}
    files = client.get("/v1/files").json()
    for body, cause in (
        (packed[:-30], "not a whole archive"),
        (zipped(good | {"logo.svg": svg(6)}), "not the file that"),
        (zipped({name: data for name, data in good.items() if name != "logo.svg"}), "lacks logo.svg"),
        (zipped(good | {"recipe.json": "{"}), "not a whole archive"),
        (zipped(good | {"recipe.json": json.dumps(LOGO | {"pen": "citrus"})}), "citrus"),
        (zipped(good | {"manifest.json": json.dumps(manifest | {"format": 2})}), "format"),
        (zipped(good | unreadable), "logo.svg"),
    ):
        reply = client.post("/v1/recipes/copy/import", content=body)
        assert reply.status_code == 422
        assert cause in reply.json()["message"]
    assert (client.get("/v1/files").json(), client.get("/v1/drafts").json()) == (files, [])


def test_a_recipe_lists_the_fields_that_a_job_must_give(client):
    recipe = {"text": "{lot} {n} {part_id} {date} {t[plant]}", "counters": {"n": {}}, "tables": {"t": {"a": "1"}}}
    client.put("/v1/recipes/a", json=recipe).raise_for_status()
    listed = client.get("/v1/recipes").json()[0]
    assert (listed["fields"], listed["surface"]) == (["lot", "plant"], None)


def test_format_1_gets_its_history_from_the_audit_trail_and_a_repeat_makes_no_version(tmp_path):
    path = tmp_path / database.FILE_NAME
    old = sqlite3.connect(path)
    old.executescript((Path(database.__file__).parent / "formats/1/tables.sql").read_text() + "PRAGMA user_version=1;")
    with old:
        old.execute("INSERT INTO files VALUES ('logo.svg', 'new', 1, 3)")
        for version, saved in ((1, 2.0), (2, 4.0)):
            old.execute("INSERT INTO recipes VALUES ('r', ?, ?, ?)", (version, json.dumps(LOGO), saved))
        entries = [(1, "put file", "logo.svg", "old"), (2, "put recipe", "r", "version 1")]
        entries += [(3, "put file", "logo.svg", "new")]
        old.executemany("INSERT INTO audit VALUES (NULL, ?, 'anna', ?, ?, ?)", entries)
    old.close()

    recipes = Recipes(database.Database(path))
    history = [(version.by, version.files) for version in recipes.history("r", None, 9)]
    assert history == [("", {"logo.svg": "new"}), ("anna", {"logo.svg": "old"})]
    assert recipes.put("r", Recipe.parse(LOGO | {"edition": 1})).version == 2
    with pytest.raises(Refusal, match="no draft"):
        recipes.draft("r")


@needs("curl")
def test_the_manuals_examples_work(services, tmp_path):
    folder = tmp_path / "samples"
    folder.mkdir()
    (folder / "logo.svg").write_bytes(svg(20))
    bench.cylinder(30).export(folder / "can.stl")
    with served(services) as api:
        environment = {**os.environ, "URL": str(api.base_url).rstrip("/"), "NO_PROXY": "*", "no_proxy": "*"}
        for example in examples("recipe-versions.md", "sh"):
            subprocess.run(["bash", "-ec", example], cwd=folder, env=environment, check=True, capture_output=True)
        listed = [(each["name"], each["version"], each["options"]["size"]) for each in api.get("/v1/recipes").json()]
    assert listed == [("can", 4, [24]), ("tin", 1, [24])]

    shutil.unpack_archive(folder / "can.zip", folder / "unpacked")
    assert curvemark.load_recipe(folder / "unpacked/recipe.json").artwork().report.size_mm[0] == pytest.approx(24)
