"""How a chunk is parted into batches."""

import json

import pytest

from tests.requests import VASICEK, savings
from withprofit.planning.chunks import split
from withprofit.planning.planner import Planner
from withprofit.readers.source import no_files


def batch_sizes(durations, detail, step):
    """Of each chunk of 300 savers with 60 years to go."""
    request = savings(60, VASICEK, {"rule": "none"}, scenarios=2)
    request["products"]["savings"]["durations"] = durations
    if durations:
        request["products"]["savings"]["surrender_charge"] = "0.01 * (time_in_state < 5)"
    request["policies"] = [{"id": str(number), "product": "savings", "age": 50} for number in range(300)]
    [group] = Planner(json.dumps(request).encode(), no_files).groups
    return [[len(batch.policies) for batch in chunk.batches(step, detail)] for chunk in split(group, 300, step, detail)]


def test_long_durations_make_smaller_batches():
    assert batch_sizes({}, "sums", step=1 / 12) == [[128, 128, 44]]
    # 720 steps × (1 + 2 + 120) spell states are 88,560 entries, which go 33 times into 3 million.
    assert batch_sizes({"saving": 10}, "sums", step=1 / 12) == [[33] * 9 + [3]]


@pytest.mark.parametrize("detail", ["sums", "policies"])
def test_a_policy_too_large_for_a_batch_is_solved_alone(detail):
    chunks = batch_sizes({"saving": 10}, detail, step=0.01)
    assert [size for chunk in chunks for size in chunk] == [1] * 300
    assert detail == "sums" or len(chunks) > 150
