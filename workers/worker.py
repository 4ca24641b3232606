"""The RQ task, at the path that queued jobs name.

RQ stores a task as the dotted path of its function. Jobs stay queued across an upgrade, and workers of two
releases may share one Redis, so `workers.worker.run_job` must resolve in every release.
"""

from workers.correction.worker import run_job

__all__ = ["run_job"]
