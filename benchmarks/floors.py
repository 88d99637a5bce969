"""The least time that each stage of the pooled engine could take on this machine."""

import json
from typing import Any

import numpy as np

from benchmarks.machine import timed
from withprofit.liabilities.solver.states import StateSpace
from withprofit.planning.planner import Planner
from withprofit.readers.source import no_files


def _rates() -> tuple[float, float]:
    """One core's multiply-adds a second in a large matrix product, and its bytes a second in a large copy."""
    square, source, target = np.ones((1500, 1500)), np.ones(30_000_000), np.ones(30_000_000)
    product = min(timed(lambda: square @ square)[1] for _ in range(3))
    copy = min(timed(lambda: np.copyto(target, source))[1] for _ in range(3))
    return 1500**3 / product, 2 * source.nbytes / copy


def floors(request: dict[str, Any], scenarios: int) -> dict[str, tuple[str, float]]:
    """Each stage's matrix products at full speed, plus writing each policy's grids once and reading them once."""
    planner = Planner(json.dumps(request).encode(), no_files)
    steps, terms = planner.timeline.steps, planner.economy.key_term_count
    kernel = numbers = 0.0
    for cohort in planner.portfolio.cohorts:
        states, length = StateSpace.of(cohort.tariff, "sums").carried, cohort.term / planner.timeline.step
        kernel += states * float(length @ length) / 2
        # Two sets of intensities and the amounts, at two points; the reserves; the forward solution.
        numbers += float(length.sum()) * (5 * states**2 + 29 * states + 21)
    multiply, copy = _rates()
    print(f"One core: {2 * multiply / 1e9:.0f} GFLOP/s in a matrix product, {copy / 1e9:.0f} GB/s in a copy")
    streaming = 2 * 8 * numbers / copy
    products = {
        "precompute": 3 * kernel / multiply,
        "project": ((2 * terms + 3) * scenarios * steps**2 / 2) / multiply,
        "allocate": kernel / multiply,
    }
    memory = {"precompute": streaming, "project": 0.0, "allocate": streaming}
    return {
        stage: (f"its floor ({seconds:.1f} s of products, {memory[stage]:.1f} s of memory)", seconds + memory[stage])
        for stage, seconds in products.items()
    }
