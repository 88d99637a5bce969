"""One policy, opened (docs/explanation.md). It is solved anew, by the valuation's own solver and on its timeline.

`inputs` finds the policy in a request or in what a job has kept, `solve` solves it, and `rates` reads its rates.
"""

from withprofit.pipeline.explanation.inputs import from_kept_blobs, from_request, kept_blobs
from withprofit.pipeline.explanation.solve import explain_policy

__all__ = ["explain_policy", "from_kept_blobs", "from_request", "kept_blobs"]
