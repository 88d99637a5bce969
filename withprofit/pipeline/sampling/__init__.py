"""The sampled engine: what does not pool is estimated from weighted samples of the policies (docs/sampling.md).

    value = the pooled value of all policies without it + the mean over the samples of (with it − without it)

`profiles` describes each policy by some sums, `strata` and `weights` draw a sample whose sums are the portfolio's,
`runs` projects a sample, `outcomes` adds the runs up, and `estimates` gives the error and each policy's share.
"""
