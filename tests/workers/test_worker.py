"""Queue entries that an earlier release left in Redis."""

import subprocess

from rq import Queue
from rq.serializers import JSONSerializer

from tests.support.service import command, eventually, order, served


def test_a_job_that_the_first_release_queued_still_runs(services, client, redis, redis_url):
    job_id = client.post("/v1/jobs", json=order(mark=False)).json()["id"]

    # The entry is written again as the first release wrote it, so that no name comes from today's code.
    queue = Queue("curvemark-cad", connection=redis, serializer=JSONSerializer)
    queue.empty()
    entry = queue.enqueue_call("workers.worker.run_job", args=(job_id,), job_id=f"{job_id}-0000", timeout=-1)

    with served(services) as api:
        worker = subprocess.Popen(command("worker", "--redis-url", redis_url, "--api-url", api.base_url))
        try:
            # The job's own state would not tell, since the reconciler queues a job again if its entry fails.
            eventually(lambda: entry.get_status() in ("finished", "failed"), 240)
            job = api.get(f"/v1/jobs/{job_id}").json()
        finally:
            worker.kill()
            worker.wait()
    assert entry.get_status() == "finished"
    assert job["state"] == "done"
