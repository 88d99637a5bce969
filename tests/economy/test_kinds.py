"""The registry of economies, and what a check of a scenario file leaves undone."""

import json
from typing import get_args

import numpy as np

from tests.requests import savings
from withprofit.economy import kinds
from withprofit.economy.scenario_file import ScenarioFileSummary
from withprofit.planning.planner import Planner
from withprofit.schema.economy import EconomyModel


def test_every_economy_of_the_schema_has_a_kind():
    union, _ = get_args(EconomyModel)
    assert set(get_args(union)) == set(kinds._KINDS)


def test_a_scenario_files_blocks_are_computed_for_a_valuation_but_not_for_a_check(monkeypatch):
    rows = [f"1,{time},{np.exp(-0.02 * time)},{np.exp(-0.02)},{np.exp(-0.2)}" for time in range(4)]
    file = "\n".join(["scenario,time,deflator,zcb_1,zcb_10", *rows]).encode()
    request = savings(2, {"model": "file", "file": "scenarios.csv"}, {"rule": "none"}, {"rule": "mix"})
    computed, log_ratios = [], ScenarioFileSummary.log_ratios

    def counted(summary, data, block):
        computed.append(block)
        return log_ratios(summary, data, block)

    monkeypatch.setattr(ScenarioFileSummary, "log_ratios", counted)
    planner = Planner(json.dumps(request).encode(), lambda name: file)
    assert (planner.checked.scenarios, computed) == (1, [])
    assert "scenarios/0" in planner.blobs()
    assert computed == [0]
