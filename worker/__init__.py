"""Runs valuations as jobs: the ledger in Redis, the grid cache, and the Celery workers."""
