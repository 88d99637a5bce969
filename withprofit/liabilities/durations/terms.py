"""A tariff's formulas as terms: each adds to one row of `piece` in one state."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property

from withprofit.arrays import Floats
from withprofit.liabilities.durations.piece import (
    CONVERSION,
    INTEREST,
    LUMP_SUM,
    MOVE,
    MOVE_OUT,
    PAYMENT_RATE,
    SURRENDER,
    SURRENDER_CHARGE,
)
from withprofit.liabilities.solver.states import FIRST_STATE, FREE_POLICY, PREMIUM_PAYING, StateSpace
from withprofit.liabilities.solver.streams import cash_flow_streams, loading_factor, technical_streams
from withprofit.portfolio.cohort import Cohort
from withprofit.schema import formula
from withprofit.schema.contract import Payment, PaymentKind, Rate, TechnicalBasis, Transition, Window


@dataclass(frozen=True, eq=False)
class Term:
    """A formula, which applies in one state while all of its windows are open."""

    state: int
    rows: list[int]
    node: formula.Node
    what: str
    """What a message calls it."""
    windows: list[Window] = field(default_factory=list)
    factor: Floats | None = None
    """What it is multiplied by for its loading, by policy."""
    due: Payment | None = None
    """The payment, if it is a lump sum or is paid in instalments."""

    @property
    def is_charge(self) -> bool:
        """Whether it is the surrender charge, which is read everywhere, and checked by `charges_made`."""
        return self.rows == [SURRENDER_CHARGE]

    @cached_property
    def names(self) -> set[str]:
        """The names that its formula reads."""
        return formula.names(self.node)

    @cached_property
    def reading_key(self) -> str:
        """Equal for terms that have the same values in the same slots. Text, since that is hashed only once."""
        return repr((self.state, self.node, self.is_charge))


def technical_terms(cohort: Cohort, space: StateSpace, basis: TechnicalBasis, name: str) -> list[Term]:
    """The terms of Thiele's equation. `name` names the basis in messages."""
    interest = formula.parse(basis.interest)
    return [
        *(Term(state, [INTEREST], interest, f"the {name} interest") for state in range(space.carried)),
        *_moves(space, basis.transitions, name),
        *_payments(cohort, space, basis.transitions, technical_streams, is_loaded=True),
    ]


def market_terms(cohort: Cohort, space: StateSpace, made: list[Payment] | None = None) -> list[Term]:
    """The terms of the forward equation and of the cash flows, which are those of the payments `made`, or of all."""
    market, charge = cohort.tariff.market, cohort.tariff.product.surrender_charge

    def streams_of(payment: Payment) -> set[int]:
        return cash_flow_streams(payment) if made is None or any(payment is each for each in made) else set()

    terms = [
        *_moves(space, market.transitions, "market"),
        *_payments(cohort, space, market.transitions, streams_of, is_loaded=False),
        *_options(market.free_policy, [CONVERSION], "free_policy"),
    ]
    if market.free_policy_surrender is None:
        terms += _options(market.surrender, [SURRENDER + PREMIUM_PAYING, SURRENDER + FREE_POLICY], "surrender")
    else:
        terms += _options(market.surrender, [SURRENDER + PREMIUM_PAYING], "surrender")
        terms += _options(market.free_policy_surrender, [SURRENDER + FREE_POLICY], "free_policy_surrender")
    if charge != 0:
        terms.append(Term(FIRST_STATE, [SURRENDER_CHARGE], formula.parse(charge), "the surrender charge"))
    return terms


def charges_made(cohort: Cohort) -> list[Term]:
    """The surrender charge where it is used, which is where it must be from 0 to 1. These add to no row."""
    market, charge = cohort.tariff.market, cohort.tariff.product.surrender_charge
    terms = []
    for entry in [*market.surrender, *(market.free_policy_surrender or [])] if charge != 0 else []:
        surrenders = formula.Call(">", (formula.parse(entry.rate), 0.0), depth=0)
        where_used = formula.Call("if", (surrenders, formula.parse(charge), 0.0), depth=0)
        terms.append(Term(FIRST_STATE, [], where_used, "the surrender charge", [entry]))
    return terms


def _options(entries: list[Rate], rows: list[int], name: str) -> list[Term]:
    return [Term(FIRST_STATE, rows, formula.parse(entry.rate), f"the {name} intensity", [entry]) for entry in entries]


def _moves(space: StateSpace, transitions: list[Transition], basis: str) -> Iterator[Term]:
    for entry in transitions:
        target = space.names.index(entry.target)
        row = MOVE + target if target < space.carried else MOVE_OUT
        for source in entry.source:
            what = f"the {basis} intensity {source} → {entry.target}"
            yield Term(space.names.index(source), [row], formula.parse(entry.rate), what, [entry])


def _payments(
    cohort: Cohort,
    space: StateSpace,
    transitions: list[Transition],
    streams_of: Callable[[Payment], set[int]],
    is_loaded: bool,
) -> Iterator[Term]:
    """A transition sum b_jk is the rate μ_jk·b_jk, with a term for each of the basis's entries for that move."""
    for payment in cohort.tariff.product.payments:
        streams = sorted(streams_of(payment))
        amount, what = formula.parse(payment.amount), f"the amount of {payment.name!r}"
        factor = loading_factor(cohort, payment) if is_loaded and payment.loading else None
        rows = [PAYMENT_RATE + stream for stream in streams]
        for name in payment.paying_states if streams else []:
            state = space.names.index(name)
            if payment.kind is PaymentKind.RATE:
                yield Term(state, rows, amount, what, [payment], factor)
            elif payment.kind is PaymentKind.TRANSITION_SUM:
                for entry in transitions:
                    if name in entry.source and entry.target == payment.target:
                        rate = formula.Call("*", (amount, formula.parse(entry.rate)), depth=0)
                        yield Term(state, rows, rate, f"{what} times its intensity", [payment, entry], factor)
            else:
                yield Term(state, [LUMP_SUM + stream for stream in streams], amount, what, [], factor, due=payment)
