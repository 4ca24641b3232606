from curvemark import Line
from service.upkeep.settings_history import SettingsHistory
from tests.support.service import alarms_of, finished
from workers.controller.status import Status


def changes(client):
    entries = reversed(client.get("/v1/audit").json())
    return [(entry["action"], entry["detail"]) for entry in entries if entry["action"] in ("line.toml", "calibration")]


def test_each_change_is_audited_and_each_job_names_the_settings_that_it_used(start):
    jobs = []
    for part_id, settings in (
        ("first", {"head": {"spot_mm": 0.2}}),
        ("restart", {"head": {"spot_mm": 0.2}}),
        ("kept longer", {"head": {"spot_mm": 0.2}, "retention": {"inputs_days": 9}}),
        ("calibrated", {"head": {"spot_mm": 0.3}, "retention": {"inputs_days": 9}}),
        ("back", {"head": {"spot_mm": 0.2}}),
    ):
        services, client = start(**settings)
        (job_id,) = finished(client, services, part_id)
        jobs.append(client.get(f"/v1/jobs/{job_id}").json())
        kept = client.get(f"/v1/settings/{jobs[-1]['line_settings']}").json()
        assert settings.items() <= kept["settings"].items()
        assert kept["calibration"] == jobs[-1]["calibration"]

    trail = changes(client)
    assert [action for action, _ in trail] == ["line.toml"] * 2 + ["line.toml", "calibration"] * 2
    assert trail[1][1] == f"was {jobs[0]['line_settings']}: retention.inputs_days default -> 9.0"
    assert trail[2][1].endswith("head.spot_mm 0.2 -> 0.3")
    assert jobs[0]["line_settings"] == jobs[1]["line_settings"] == jobs[4]["line_settings"]
    assert client.get("/v1/settings/0123456789abcdef").status_code == 404


def test_a_secret_in_a_url_is_not_kept_but_its_change_shows(start):
    for token in ("hush1", "hush2"):
        _, client = start(station={"kind": "http", "url": f"http://user:{token}@marker.invalid/mark?token={token}"})
    _, (_, detail) = changes(client)
    assert "marker.invalid" in detail
    assert "hush" not in detail + client.get(f"/v1/settings/{detail[4:20]}").raise_for_status().text


def test_a_correction_file_that_is_replaced_under_its_name_is_a_change(services, tmp_path):
    lens = tmp_path / "lens.cor"
    line = Line.parse({"station": {"kind": "bjjcz", "cor_file": str(lens)}})
    for content in (b"one", b"two"):
        lens.write_bytes(content)
        SettingsHistory(services.database, services.audit, line).record_start()
    assert "correction_file_sha256" in services.audit.entries(1, 2**60)[0]["detail"]


def test_a_controller_with_another_line_toml_raises_an_alarm(start, clock):
    services, _ = start()
    services.controller_link.hear(Status(time=clock.time(), line_settings="0123456789abcdef"))
    assert "settings" in alarms_of(services)
