"""Today's reserves of a whole portfolio, as a job in three stages: plan, solve and summarise.

The invariant of `pipeline.run` holds here too: a part reads only the request, its files and earlier stages' blobs.
"""

from withprofit.pipeline.reserve_job.run import check, job_stages, run_all, run_part

__all__ = ["check", "job_stages", "run_all", "run_part"]
