"""How a result was computed."""

from typing import Literal

from withprofit.schema.result.base import Output

EngineName = Literal["statewise", "pooled", "sampled"]


class CacheUse(Output):
    """How many chunks of policies had their grids from the cache."""

    hits: int
    """Chunks found in the cache."""
    misses: int
    """Chunks computed."""


class SampleUse(Output):
    """The samples of policies that the `sampled` engine projected one by one."""

    samples: int
    """The number of independent samples. It is 0 or 1 where none was needed, and every policy was valued."""
    policies: int
    """The number of policies in all of them together."""


class Provenance(Output):
    """Where the figures come from."""

    version: str
    """The release of withprofit."""
    request_hash: str
    """SHA-256 of the request's content and files, whatever its `name`, its layout and its order of keys."""
    engine: EngineName
    """The engine that ran."""
    scenarios: int
    """The number of scenarios."""
    step: float
    """The time step used, in years."""
    seconds: dict[str, float]
    """The time from the start of each stage's first part to the end of its last."""
    cache: CacheUse
    """The use of the grid cache."""
    sample: SampleUse | None = None
    """Null unless the engine is `sampled`."""
