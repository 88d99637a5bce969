"""The risk margin's run-off against a full revaluation in each later year, on a short fund without volatility."""

import pytest

from benchmarks.risk_margin import fund, run_offs


def short_fund(dividends):
    return fund({"dividends": dividends}, ages=(63, 62, 65), max_age=67, step=0.5)


def test_without_dividends_the_drivers_are_a_full_revaluation():
    found = run_offs(short_fund({"rule": "none"}))
    assert len(found.life) == 4
    assert found.life == pytest.approx(found.revalued_life, rel=2e-3)
    # In the last year operational risk is at its limit, which depends on market risk and has no exact driver.
    assert found.scr[:-1] == pytest.approx(found.revalued_scr[:-1], rel=2e-3)


def test_with_dividends_they_are_near_it():
    found = run_offs(short_fund({"rule": "excess_share", "kappa": 0.2}))
    assert found.margin == pytest.approx(found.revalued_margin, rel=0.1)
