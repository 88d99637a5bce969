"""A sensitivity's shocks to the policies, written into a tariff's formulas as its user might have by hand.

A shock that is *selected* hits only some policies. Its formulas read a policy field, a `Hit`, which is 1 for those and
0 for the others. The stage `select` finds them.
"""

from collections.abc import Sequence
from dataclasses import replace
from enum import StrEnum
from typing import TypeVar

from withprofit.portfolio.product import Tariff, WindowTime
from withprofit.schema.contract import Consolidation, ExtraRate, MarketBasis, Payment, Rate, Transition
from withprofit.schema.sensitivities import Sensitivity, TransitionShock

RateT = TypeVar("RateT", Rate, Transition, ExtraRate)
_Factor = float | str
"""A number, or a formula that can stand in a product without brackets."""

_LARGEST_SHARE_OF_SURVIVORS = 1 - 1e-9  # that an addition takes, so that the intensity stays finite


class Hit(StrEnum):
    """The shocks that are selected one by one. Each value is the name of its policy field."""

    TRANSITIONS = "hit_by_the_shock_to_transitions"
    SURRENDER = "hit_by_the_shock_to_surrender"
    FREE_POLICY = "hit_by_the_shock_to_free_policy"
    EXPENSES = "hit_by_the_shock_to_expenses"
    MASS_SURRENDER = "hit_by_the_mass_surrender"
    MASS_FREE_POLICY = "hit_by_the_mass_free_policy"


def shocked_tariff(tariff: Tariff, shock: Sensitivity) -> Tariff:
    """A tariff with the shock in its market basis and expenses, and with its consolidated share.

    What the shock leaves as it is keeps its text, and so its key in the cache.
    """
    writer = _ShockWriter(shock)
    market = writer.market(tariff.market)
    product = tariff.product.model_copy(update={"payments": [writer.payment(each) for each in tariff.product.payments]})
    if product.consolidation and shock.consolidation_share is not None:
        product = product.model_copy(update={"consolidation": Consolidation(share=shock.consolidation_share)})
    mass_surrender = writer.if_hit(Hit.MASS_SURRENDER, shock.mass_surrender, otherwise=0.0)
    mass_free_policy: float | str = 0.0
    if shock.mass_lapse:
        mass_surrender = f"{shock.mass_lapse!r} * {Hit.MASS_SURRENDER}"
        mass_free_policy = f"{shock.mass_lapse!r} * {Hit.MASS_FREE_POLICY}"
    return replace(
        tariff,
        market=market,
        product=product,
        mass_surrender=mass_surrender,
        mass_free_policy=mass_free_policy,
        window_times={name: time for time, name in writer.window_times.items()},
    )


def shock_to_all(shock: Sensitivity) -> Sensitivity:
    """The shocks to the policies that are not selected: what is left for a policy that none of the others hits."""
    if shock.adverse_only:
        return Sensitivity(name=shock.name, consolidation_share=shock.consolidation_share)
    return shock.model_copy(update={"mass_lapse": 0.0})


class _ShockWriter:
    """Writes one sensitivity into the parts of one tariff. `window_times` names the times that its formulas read."""

    def __init__(self, shock: Sensitivity) -> None:
        self.shock = shock
        self.window_times: dict[WindowTime, str] = {}

    def if_hit(self, hit: Hit, value: _Factor, otherwise: float = 1.0) -> _Factor:
        """`value` for the policies that the shock hits."""
        return f"if({hit}, {value}, {otherwise})" if self.shock.adverse_only and value != otherwise else value

    def market(self, market: MarketBasis) -> MarketBasis:
        """The market basis under the shock. Dynamic surrender is selected with the static one."""
        shock = self.shock
        transitions = market.transitions
        for item in shock.transitions:
            transitions = [shocked for entry in transitions for shocked in self._scaled_transition(entry, item)]
        for item in shock.transitions:
            transitions = [*transitions, *self._additions(transitions, item)]
        of_free_policies = market.free_policy_surrender
        rates = {
            "transitions": transitions,
            "surrender": self._option(market.surrender, Hit.SURRENDER, shock.surrender),
            "free_policy": self._option(market.free_policy, Hit.FREE_POLICY, shock.free_policy),
            "free_policy_surrender": of_free_policies
            and self._option(of_free_policies, Hit.SURRENDER, shock.surrender),
            "dynamic_surrender": _scaled(market.dynamic_surrender, self.if_hit(Hit.SURRENDER, shock.dynamic_surrender)),
        }
        return market.model_copy(update=rates)

    def payment(self, payment: Payment) -> Payment:
        """A payment under the shock, which changes only an expense."""
        if payment.type != "expense":
            return payment
        factor: _Factor = self.shock.expenses
        if self.shock.expense_inflation:
            factor = f"{factor!r} * {1 + self.shock.expense_inflation!r}^t"
        return payment.model_copy(update={"amount": _times(self.if_hit(Hit.EXPENSES, factor), payment.amount)})

    def _scaled_transition(self, entry: Transition, item: TransitionShock) -> list[Transition]:
        """The entry with the shock's factors. If the shock names only some of its states, it is split in two."""
        factor: _Factor = item.factor
        if item.first_year_factor not in (None, item.factor):
            factor = f"if(t < 1, {item.first_year_factor!r}, {item.factor!r})"
        shocked_states = _shocked_states(entry, item)
        if factor == 1 or not shocked_states:
            return [entry]
        entries = _scaled([entry.model_copy(update={"source": shocked_states})], self.if_hit(Hit.TRANSITIONS, factor))
        if other_states := [state for state in entry.source if state not in shocked_states]:
            entries.append(entry.model_copy(update={"source": other_states}))
        return entries

    def _additions(self, entries: Sequence[Transition], item: TransitionShock) -> list[Transition]:
        """For each shocked state, an entry δ for the first year, which adds a to the yearly probability of the move:

        1 − e^(−μ − δ) = 1 − e^(−μ) + a,      so δ = −ln(1 − a·e^μ)
        """
        if not item.first_year_addition:
            return []
        additions = []
        for state in dict.fromkeys(state for entry in entries for state in _shocked_states(entry, item)):
            total = self._total([entry for entry in entries if entry.target == item.target and state in entry.source])
            share = f"{item.first_year_addition!r} * exp({total})"
            rate = self.if_hit(Hit.TRANSITIONS, f"-log(1 - min({share}, {_LARGEST_SHARE_OF_SURVIVORS!r}))", 0.0)
            additions.append(
                Transition.model_construct(source=[state], target=item.target, rate=rate, until_age="age + 1")
            )
        return additions

    def _option(self, entries: Sequence[Rate], hit: Hit, factor: float) -> list[Rate]:
        """An option's entries times the factor f, and one more, δ, if the yearly probability may fall by c at most:

        1 − e^(−f·μ − δ) ≥ 1 − e^(−μ) − c,      so δ = max(−ln(e^(−μ) + c) − f·μ, 0)
        """
        scaled = _scaled(entries, self.if_hit(hit, factor))
        fall = self.shock.largest_lapse_fall
        if fall is None or factor >= 1 or not entries:
            return scaled
        if len(entries) == 1:
            like, total = entries[0], f"({entries[0].rate})"
        else:
            like, total = Rate(rate=0.0), f"({self._total(entries)})"
        rate = self.if_hit(hit, f"max(-log(exp(-{total}) + {fall!r}) - {factor!r} * {total}, 0)", otherwise=0.0)
        return [*scaled, like.model_copy(update={"rate": rate})]

    def _total(self, entries: Sequence[Rate]) -> str:
        """The sum of some intensities as one formula, in which each counts within its ages and for its sex."""
        summands = []
        for entry in entries:
            conditions = []
            if entry.from_age is not None or entry.sex:
                conditions.append(f"(t >= {self._time_of(entry, closes=False)})")
            if entry.until_age is not None:
                conditions.append(f"(t < {self._time_of(entry, closes=True)})")
            summands.append(f"if({' * '.join(conditions)}, {entry.rate}, 0)" if conditions else f"({entry.rate})")
        return " + ".join(summands)

    def _time_of(self, entry: Rate, closes: bool) -> str:
        """The name by which a formula reads the time at which an entry's window opens, or closes."""
        time = WindowTime(age_limit=entry.until_age if closes else entry.from_age, sex=None if closes else entry.sex)
        return self.window_times.setdefault(time, f"_shock_time_{len(self.window_times)}")


def _shocked_states(entry: Transition, item: TransitionShock) -> list[str]:
    """Those of an entry's states from which the shock changes the move."""
    if entry.target != item.target:
        return []
    return [state for state in entry.source if not item.source or state in item.source]


def _times(factor: _Factor, value: float | str) -> float | str:
    """A number or a formula, times a factor. A factor of 1 leaves the text as it was."""
    if factor == 1:
        return value
    return f"{factor} * ({value})" if isinstance(factor, str) or isinstance(value, str) else factor * value


def _scaled(entries: Sequence[RateT], factor: _Factor) -> list[RateT]:
    return [entry.model_copy(update={"rate": _times(factor, entry.rate)}) for entry in entries]
