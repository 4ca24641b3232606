"""Late news about a job that is done reaches its record and the MES, wherever the job is by then."""

import json

import pytest

from curvemark import Line
from service.runtime.bootstrap import Services
from tests.support.service import ready
from workers.jobs.amendments import Amendment, Amendments
from workers.jobs.job import Problem, State

STRAY_BEAM = Problem(code="stray_beam", message="a neighbour's mark may have touched it")


@pytest.fixture
def services(redis, redis_url, tmp_path, monkeypatch):
    """Its callbacks stay in the outbox, because nothing delivers them."""
    monkeypatch.setenv("SECRET", "s3cret")
    line = Line.parse({"callbacks": [{"url": "http://127.0.0.1/mes", "secret_env": "SECRET"}]})
    return Services(redis_url, tmp_path, line)


def ended(services, state=State.DONE, part_id="A1", is_archived=True):
    job_id = ready(services.store, part_id)
    services.store.move(job_id, State.READY, state, results={"outcome": "marked"})
    if is_archived:
        archive(services)
        assert services.store.get(job_id) is None
    return job_id


def archive(services):
    services.archive.archive_ended_jobs(services.store)


def amend(services, *job_ids, revokes=True):
    for job_id in job_ids:
        Amendments(services.store).post(Amendment(job_id=job_id, problem=STRAY_BEAM, revokes=revokes))
    archive(services)


def callbacks(services):
    """The id and the state of each result that the MES is owed."""
    rows = services.database.rows("SELECT event, body FROM outbox ORDER BY rowid")
    return [(event, json.loads(body)["state"]) for event, body in rows]


@pytest.mark.parametrize("is_archived", [False, True])
def test_a_revoked_job_becomes_uncertain_and_waits_for_a_person(services, is_archived):
    job_id = ended(services, is_archived=is_archived)
    amend(services, job_id)
    job = services.store.get(job_id)
    assert (job.state, job.outcome) == (State.UNCERTAIN, None)
    assert job.error == job.pushed_off == STRAY_BEAM
    assert services.archive.get(job_id) == job
    assert services.archive.attachment(job_id, "vectors")


@pytest.mark.parametrize("is_archived", [False, True])
def test_a_part_that_is_only_pushed_off_stays_done_and_is_reported_once(services, is_archived):
    job_id = ended(services, is_archived=is_archived)
    amend(services, job_id, revokes=False)
    job = services.archive.get(job_id)
    assert (job.state, job.outcome, job.pushed_off) == (State.DONE, "marked", STRAY_BEAM)
    assert services.store.get(job_id) is None
    assert len(callbacks(services)) == 1


@pytest.mark.parametrize(("is_marked", "verdict"), [(True, "done"), (False, "failed")])
def test_the_mes_hears_of_the_mark_the_doubt_and_the_verdict_each_under_its_own_id(services, is_marked, verdict):
    job_id = ended(services)
    amend(services, job_id, job_id)
    services.job_service.resolve(job_id, is_marked, note="", actor="ann")
    archive(services)
    events, states = zip(*callbacks(services), strict=True)
    assert states == ("done", "uncertain", verdict)
    assert len(set(events)) == 3
    assert services.store.get(job_id) is None
    assert services.archive.get(job_id).decision.doubt == STRAY_BEAM


def test_a_person_who_has_looked_at_the_part_is_not_overruled(services):
    job_id = ended(services)
    amend(services, job_id)
    services.job_service.resolve(job_id, marked=True, note="", actor="ann")
    amend(services, job_id)
    assert services.archive.get(job_id).state == State.DONE


def test_news_about_a_job_that_is_unknown_or_not_done_holds_up_no_other(services):
    failed = ended(services, State.FAILED, "A")
    done = ended(services, State.DONE, "B")
    amend(services, "unknown", failed, done)
    assert services.archive.get(failed).pushed_off is None
    assert services.archive.get(done).state == State.UNCERTAIN


def test_news_is_kept_until_it_has_been_applied(services):
    def broken_archive(job_id):
        raise OSError

    job_id = ended(services)
    amendments = Amendments(services.store)
    amendments.post(Amendment(job_id=job_id, problem=STRAY_BEAM, revokes=True))
    with pytest.raises(OSError):  # noqa: PT011
        amendments.apply(broken_archive)
    archive(services)
    assert services.archive.get(job_id).state == State.UNCERTAIN
