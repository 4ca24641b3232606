import pytest

from tests.support.service import alarms_of, order

HOUR_S = 3600


def outcome(client, part_id, recipe="dated"):
    reply = client.post("/v1/jobs", json=order(part_id, recipe=recipe)).json()
    return reply.get("code", "accepted")


def confirm(client, time):
    return client.post("/v1/line/clock/confirm", json={"time": time})


@pytest.mark.parametrize("steps_s", [[HOUR_S + 1], [-HOUR_S - 1], [0.6 * HOUR_S, 0.6 * HOUR_S], [-600]])
def test_after_a_step_no_date_is_marked_until_someone_confirms(start, clock, steps_s):
    services, client = start()
    for step_s in steps_s:
        assert outcome(client, f"before {clock.time()}") == "accepted"
        clock.wall_offset += step_s
    assert outcome(client, "A") == "clock_unconfirmed"
    assert outcome(client, "B", recipe="serial") == "accepted"
    assert "clock" in alarms_of(services)

    confirm(client, clock.time()).raise_for_status()
    assert outcome(client, "A") == "accepted"
    assert "clock" not in alarms_of(services)
    assert client.get("/v1/audit?text=confirm clock").json()
    assert outcome(start()[1], "after a restart") == "accepted"


@pytest.mark.parametrize("step_s", [0.9 * HOUR_S, -30])
def test_a_small_correction_needs_nobody(start, clock, step_s):
    _, client = start()
    clock.wall_offset += step_s
    assert outcome(client, "A") == "accepted"


def test_a_weekend_out_of_service_needs_nobody(start, clock):
    start()
    clock.sleep(60 * HOUR_S)
    assert outcome(start()[1], "A") == "accepted"


def test_a_clock_that_starts_before_the_records_is_doubted_through_restarts(start, clock):
    start()
    clock.wall_offset -= 24 * HOUR_S
    assert outcome(start()[1], "A") == "clock_unconfirmed"
    clock.wall_offset += 24 * HOUR_S
    assert outcome(start()[1], "A") == "clock_unconfirmed"


def test_a_clock_that_is_still_wrong_cannot_be_confirmed(start, clock):
    _, client = start()
    true_time = clock.time()
    clock.wall_offset += 5 * HOUR_S
    assert confirm(client, true_time).json()["code"] == "bad_clock"
    assert outcome(client, "A") == "clock_unconfirmed"


def test_a_shift_code_counts_as_a_date_and_a_refusal_uses_no_serial(start, clock):
    _, client = start()
    shifts = [{"code": "A", "start": "00:00", "end": "12:00"}, {"code": "B", "start": "12:00", "end": "00:00"}]
    recipe = {"text": "{shift}{n}", "counters": {"n": {}}, "shifts": shifts}
    client.put("/v1/recipes/shift", json=recipe).raise_for_status()
    clock.wall_offset += 2 * HOUR_S
    assert outcome(client, "A", recipe="shift") == "clock_unconfirmed"
    assert client.get("/v1/counters").json() == {}
