"""The RQ worker, which turns a job into vectors."""
