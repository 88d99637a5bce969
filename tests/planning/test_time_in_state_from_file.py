"""A policy file gives the time that each policy has spent in its state."""

import math

import pytest

import withprofit

INTEREST, RECOVERY, WAIT, TERM = 0.02, 0.3, 0.5, 10
ANNUITY = {"name": "annuity", "type": "benefit", "in": "disabled", "amount": f"time_in_state >= {WAIT}"}
BUSINESS = {
    "technical_bases": {
        "tariff": {"interest": INTEREST, "transitions": [{"from": "disabled", "to": "active", "rate": RECOVERY}]}
    },
    "products": {
        "cover": {
            "states": ["active", "disabled"],
            "technical_basis": "tariff",
            "durations": {"disabled": 1},
            "max_age": 50 + TERM,
            "payments": [ANNUITY],
        }
    },
}


def deferred_annuity(time_in_state):
    force = INTEREST + RECOVERY
    return (math.exp(-force * max(WAIT - time_in_state, 0)) - math.exp(-force * TERM)) / force


@pytest.mark.parametrize(
    ("header", "cells", "options"),
    [
        ("Time in state", ["0.25", "7", ""], {}),
        ("Varighed", ["0.25", "7", ""], {"columns": {"time_in_state": "Varighed"}}),
        ("months", ["3", "84", ""], {"columns": {"time_in_state": "months / 12"}, "defaults": {"time_in_state": 0}}),
    ],
    ids=["by its name", "by another name", "as a formula"],
)
def test_a_claim_has_served_part_of_its_wait(tmp_path, header, cells, options):
    rows = [f"{number},cover,50,disabled,{cell}\n" for number, cell in enumerate(cells)]
    (tmp_path / "claims.csv").write_text(f"id,product,age,state,{header}\n{''.join(rows)}", encoding="utf-8")
    valued = withprofit.reserves(BUSINESS | {"policies": {"file": tmp_path / "claims.csv", **options}})
    expected = [deferred_annuity(years) for years in (0.25, 7, 0)]
    assert [policy.technical_reserve for policy in valued.policies] == pytest.approx(expected, rel=1e-3)
    assert valued.warnings == []
