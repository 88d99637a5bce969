"""Runs valuations as jobs: the job store and the cache in Redis, and the Celery workers. See docs/jobs.md."""
