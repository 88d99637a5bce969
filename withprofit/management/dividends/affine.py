"""`affine`: the paper's whole class of dividends, (2.29).

    δ = δ0 + δ1·ρ + δ2·Q

Each δ may differ by policy and state, so no one fraction describes the credit and the policies cannot be pooled.
This module evaluates the formulas. `projection.engines.affine` buys bonus with them.
"""

from collections import ChainMap
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from withprofit.errors import Problem
from withprofit.management.dividends.base import DividendDefinition
from withprofit.management.dividends.second_order_rate import high_rate_slips
from withprofit.management.slips import OrdinaryYear, RuleSlip
from withprofit.portfolio.product import Tariff, Use
from withprofit.schema import formula
from withprofit.schema.contract import FREE_POLICY_PREFIX
from withprofit.schema.fields import suggestion
from withprofit.schema.management import AFFINE_NAMES, BONUS_RATE, SHAPE_NAMES, Affine, ByState
from withprofit.schema.request import Request

_RESERVE_CREDITED = {"delta0": "reserve", "delta1": "free_reserve", "delta2": "unit_reserve"}
"""The reserve that each δ is a multiple of, when the rule credits a rate as in the paper's Example 2.7."""
_ORDINARY_TECHNICAL_RATE = 0.01


@dataclass(frozen=True)
class _DeltaFormula:
    """One formula of the δ in `field`. `state` is None if it serves every state."""

    field: str
    state: str | None
    text: float | str

    @property
    def path(self) -> tuple[str, ...]:
        return (self.field,) if self.state is None else (self.field, self.state)

    def applies_to(self, states: list[str]) -> bool:
        """Whether it serves one of a product's states, or that state's free-policy twin."""
        return self.state is None or self.state.removeprefix(FREE_POLICY_PREFIX) in states


class AffineDefinition(DividendDefinition[Affine]):
    """The one rule that credits each policy and state separately."""

    credit: Literal["by_state"] = "by_state"
    """What the rule hands to the engine."""
    engines = ("statewise",)
    statewise_cost = 6.0
    declares_rate = False

    def shape_formulas(self) -> dict[str, float | str]:
        """None: a name that the shape lacks is the policy's, and `policy_uses` has it checked."""
        return {}

    def unknown_states(self, request: Request) -> Iterator[Problem]:
        states = sorted({state for product in request.products.values() for state in product.states})
        for delta in self._formulas():
            if delta.state is not None and not delta.applies_to(states):
                message = f"Unknown state {delta.state[:100]!r}. {suggestion(delta.state, states)}"
                yield Problem(pointer=self.where(*delta.path), message=message)

    def policy_uses(self, tariff: Tariff) -> list[Use]:
        return [
            Use(self.where(*delta.path), name, has_default=name == BONUS_RATE)
            for delta in self._formulas()
            if delta.applies_to(tariff.product.states)
            for name in sorted(formula.plain_names(formula.parse(delta.text)) - {*SHAPE_NAMES, *AFFINE_NAMES})
        ]

    def slips(self, year: OrdinaryYear, lowest_technical_rate: float) -> Iterator[RuleSlip]:
        """A rate in percent. A formula's rate is what a reserve of 1 adds to its value."""
        for delta in self._formulas():
            reserve = _RESERVE_CREDITED[delta.field]
            rates = dict.fromkeys(("technical_rate", BONUS_RATE), _ORDINARY_TECHNICAL_RATE)
            on_one = year.value(delta.text, **rates, **{reserve: 1.0})
            on_none = year.value(delta.text, **rates, **{reserve: 0.0})
            rate = on_one - on_none
            yield from high_rate_slips(rate, delta.path, f"credits {rate:.0%} of `{reserve}` in an ordinary year")

    def evaluate(
        self, field: str, states: list[str], lookup: Callable[[str], Any], read_call: formula.ReadTable
    ) -> Any:
        """The δ in `field`. It broadcasts to the axes policy, state, scenario, as must the values of `lookup`.

        A state's formula serves its free-policy twin too, unless the twin has one. A state with none gets 0.
        `read_call` gives the zero rates.
        """
        delta = self._deltas()[field]
        if not isinstance(delta, dict):
            return formula.evaluate(formula.parse(delta), lookup, read_call, rounding=formula.LAST_BITS)
        texts = ChainMap(delta, {FREE_POLICY_PREFIX + name: text for name, text in delta.items()})
        values: Any = 0.0
        for text in dict.fromkeys(texts.values()):  # each different formula once
            applies = np.array([texts.get(state) == text for state in states])[:, None]
            value = formula.evaluate(formula.parse(text), lookup, read_call, rounding=formula.LAST_BITS)
            values = np.where(applies, value, values)
        return values

    def _deltas(self) -> dict[str, ByState]:
        return {"delta0": self.settings.delta0, "delta1": self.settings.delta1, "delta2": self.settings.delta2}

    def _formulas(self) -> Iterator[_DeltaFormula]:
        for field, delta in self._deltas().items():
            if isinstance(delta, dict):
                yield from (_DeltaFormula(field, state, text) for state, text in delta.items())
            else:
                yield _DeltaFormula(field, None, delta)
