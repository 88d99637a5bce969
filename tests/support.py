"""The reference cases, and the tolerances within which a result must meet them.

A case's expected values are those of the continuous-time model, from an independent slow solver. A figure is a number,
or `{"value", "standard_error"}` where it was simulated. `assets@10` is `shape.assets.mean` at time 10.
"""

import json
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pytest

Json = dict[str, Any]

ROOT = Path(__file__).resolve().parents[1]
CASES = ROOT / "tests" / "cases"
SHARED = ROOT.parent / "shared"

FINE, MONTHLY = 0.01, 1 / 12
STEPS = (pytest.param(FINE, id="fine"), pytest.param(MONTHLY, id="monthly"))
MODELS = ("state_dependent", "state_independent")
CASE_SCENARIOS = 10_000


@dataclass(frozen=True)
class Tolerance:
    """A relative error or an absolute one, whichever allows more."""

    relative: float
    absolute: float = 0.0

    def around(self, expected: float) -> float:
        return max(self.relative * abs(expected), self.absolute)


TECHNICAL = Tolerance(1e-6, 0.05)
GUARANTEED = {FINE: Tolerance(1e-5, 1), MONTHLY: Tolerance(2e-5, 5)}
PROJECTED = {FINE: Tolerance(5e-4), MONTHLY: Tolerance(3e-3)}
STANDARD_ERRORS = 4


def shared_file(relative: str) -> Path:
    """A file of outside data, which is kept beside the checkout. Skips the test where it is absent."""
    path = SHARED / relative
    if not path.exists():
        pytest.skip(f"../shared/{relative} is absent: it holds outside data, which this project does not ship")
    return path


def load_case(name: str, **run: Any) -> Json:
    """A fresh copy of a case's request, with `run`'s fields replaced by those given."""
    if name == "paper":
        path = ROOT / "examples" / "paper.json"
    elif name == "paper_fsa":
        path = shared_file("cases/paper_fsa.json")
    else:
        path = CASES / f"{name}.json"
    request = json.loads(path.read_text(encoding="utf-8"))
    request["run"].update(run)
    return request


def load_expected(name: str) -> Json:
    return json.loads((CASES / f"{name}.expected.json").read_text(encoding="utf-8"))


def as_json(result: Any) -> Json:
    """A result as the service returns it, from that or from the library's model."""
    return result if isinstance(result, dict) else result.model_dump(mode="json")


def shape_mean(result: Any, figure: str) -> float:
    """The mean that a name such as `assets@10` stands for."""
    series, time = figure.split("@")
    shape = as_json(result)["shape"]
    [index] = [i for i, t in enumerate(shape["time"]) if abs(t - float(time)) < 1e-9]
    return shape[series]["mean"][index]


def assert_meets(
    result: Any, expected: Json, *, step: float, model: str = "state_dependent", scenarios: int = CASE_SCENARIOS
) -> None:
    """Fail, listing every miss, unless the result meets all of `expected` within the tolerances of `step`.

    A simulated figure is allowed four combined standard errors on top. The result states its own error only for the
    total bonus; for the others it is taken to be the expected figure's, scaled from 10,000 to `scenarios`.
    """
    result = as_json(result)
    values, rows = result["values"], {row["id"]: row for row in result["policies"]}
    misses = []

    def check(name: str, actual: float, figure: Any, tolerance: Tolerance, own_error: float | None = None) -> None:
        target, error = _value_and_error(figure)
        if own_error is None or error == 0:
            own_error = error * math.sqrt(CASE_SCENARIOS / scenarios)
        allowed = tolerance.around(target) + STANDARD_ERRORS * math.hypot(error, own_error)
        if not abs(actual - target) <= allowed:
            misses.append(
                f"{name}: {actual:,.4f} is {actual - target:+,.4f} from {target:,.4f}; {allowed:,.4f} allowed"
            )

    assert rows.keys() == expected["policies"].keys()
    check("predetermined", values["predetermined"], expected["predetermined"], GUARANTEED[step])
    for policy, figures in expected["policies"].items():
        for name, figure in figures.items():
            tolerance = GUARANTEED[step] if name == "predetermined" else TECHNICAL
            check(f"{name} of {policy}", rows[policy][name], figure, tolerance)

    projected = expected[model]
    totals = projected["values"]
    check("guaranteed", values["guaranteed"], totals["guaranteed"], GUARANTEED[step])
    check("bonus", values["bonus"], totals["bonus"], PROJECTED[step], values["bonus_standard_error"])
    as_amount = Tolerance(0, PROJECTED[step].around(_value_and_error(totals["bonus"])[0]))
    check("residual", values["residual"], totals["residual"], as_amount)
    for policy, figure in projected["policy_bonus"].items():
        check(f"bonus of {policy}", rows[policy]["bonus"], figure, PROJECTED[step])
    for name, figure in projected["shape_mean"].items():
        check(name, shape_mean(result, name), figure, PROJECTED[step])
    assert not misses, "\n".join(misses)


def _value_and_error(figure: Any) -> tuple[float, float]:
    return (figure["value"], figure["standard_error"]) if isinstance(figure, dict) else (figure, 0.0)
