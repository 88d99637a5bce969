"""The one pipeline, which the library call and the workers both run."""

from withprofit.pipeline.run import VERSION, check, job_stages, run_all, run_part, warm_up

__all__ = ["VERSION", "check", "job_stages", "run_all", "run_part", "warm_up"]
