"""A tariff: a product with its two bases and its tables, and a list of every formula in them."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

from withprofit.portfolio.policies import decimal_year
from withprofit.schema import formula
from withprofit.schema.contract import (
    TIME_IN_STATE,
    ExtraRate,
    MarketBasis,
    Product,
    Rate,
    TechnicalBasis,
    Transition,
    Window,
)
from withprofit.schema.fields import Sex
from withprofit.schema.management import SCENARIO_NAMES, ZERO_RATE
from withprofit.schema.parse import pointer
from withprofit.schema.request import Business
from withprofit.schema.tables import ENTRY_AGE, Table

TIME_NAMES = frozenset({"age", "t", "year"})
"""The built-in names whose values change with time."""
ALWAYS = Window()
"""No age limits."""
_FORMULA_FIELDS = ("rate", "amount", "from_age", "until_age", "at_age", "anchor_age")


@dataclass(frozen=True)
class Use:
    """One use of a formula: its pointer in the request, its tree, and the entry that limits when it applies.

    An age limit is read once, at time 0; any other formula runs with time. A formula of dynamic surrender has a use for
    each of its parts that needs no scenario.
    """

    pointer: str
    node: formula.Node
    window: Window = ALWAYS
    is_age_limit: bool = False
    has_default: bool = False
    """Whether the formula is one name, which is built in where it is no policy field and no table."""
    states: tuple[str, ...] = ()
    """The states in which a rate, an amount or the surrender charge is read. Any other formula belongs to none."""
    text: float | str = ""
    """The formula as the request has it."""

    @property
    def field(self) -> str:
        """The name of the field that holds the formula."""
        return self.pointer.rpartition("/")[2]

    @property
    def sex(self) -> str | None:
        """The sex to which the formula applies, if only to one."""
        return self.window.sex if isinstance(self.window, Rate | ExtraRate) else None


@dataclass(frozen=True)
class WindowTime:
    """The time at which a policy reaches an age limit: −∞ if there is none, and +∞ for a policy of the other sex."""

    age_limit: float | str | None
    sex: Sex | None


@dataclass(frozen=True)
class Tariff:
    """Everything but a policy's row on which its reserves and cash flows depend."""

    name: str
    product: Product
    technical: TechnicalBasis
    market: MarketBasis
    tables: dict[str, Table]
    year: float | None
    """The valuation date as calendar time, if the request has one."""
    bonus_basis: TechnicalBasis | None = None
    """The basis of the bonus units, where the product names another than its technical one."""
    mass_surrender: float | str = 0.0
    """The share of a policy that a sensitivity has surrender at time 0, if it can. A formula, read today."""
    mass_free_policy: float | str = 0.0
    """The same for becoming a free policy."""
    window_times: dict[str, WindowTime] = field(default_factory=dict)
    """Further names, which only the formulas that a sensitivity writes read."""

    @classmethod
    def of(cls, business: Business, name: str, *, technical_only: bool = False) -> Self:
        """The tariff of the product `name`, as yet without tables. With `technical_only` its market basis is empty."""
        product = business.products[name]
        technical = business.technical_bases[product.technical_basis]
        market = MarketBasis() if technical_only else business.market_bases[str(product.market_basis)]
        year = decimal_year(business.valuation_date) if business.valuation_date else None
        is_other = product.bonus_basis not in (None, product.technical_basis)
        bonus_basis = business.technical_bases[str(product.bonus_basis)] if is_other else None
        return cls(name, product, technical, market, tables={}, year=year, bonus_basis=bonus_basis)

    def with_tables(self, business: Business, names: set[str]) -> Self:
        """This tariff, with those of the request's tables that are among `names`."""
        tables = {}
        for name in sorted(names & business.tables.keys()):
            table = business.tables[name]
            assert isinstance(table, Table), "files are read before any tariff is made"
            tables[name] = table
        return replace(self, tables=tables)

    @property
    def unit_basis(self) -> TechnicalBasis:
        """The basis on which bonus units are priced."""
        return self.bonus_basis or self.technical

    def reads_duration(self, node: formula.Node) -> bool:
        """Whether a formula depends on the time in the state. Without `durations` it is a field like any other."""
        return bool(self.product.durations) and TIME_IN_STATE in formula.names(node)

    @cached_property
    def uses(self) -> list[Use]:
        """Every formula of the product and of its two bases."""
        product = ("products", self.name)
        technical = ("technical_bases", self.product.technical_basis)
        market = ("market_bases", str(self.product.market_basis))
        first_state = self.product.states[:1]
        uses = [_use(self.technical.interest, *technical, "interest")]
        if self.product.max_age is not None:
            uses.append(replace(_use(self.product.max_age, *product, "max_age"), is_age_limit=True))
        for index, payment in enumerate(self.product.payments):
            uses.extend(_uses(payment, payment.paying_states, *product, "payments", index))
        for index, transition in enumerate(self.technical.transitions):
            uses.extend(_uses(transition, transition.source, *technical, "transitions", index))
        if self.bonus_basis:
            where = ("technical_bases", str(self.product.bonus_basis))
            uses.append(_use(self.bonus_basis.interest, *where, "interest"))
            for index, transition in enumerate(self.bonus_basis.transitions):
                uses.extend(_uses(transition, transition.source, *where, "transitions", index))
        if self.product.surrender_charge != 0:
            charge = _use(self.product.surrender_charge, *product, "surrender_charge")
            uses.append(replace(charge, states=tuple(first_state)))
        if self.product.consolidation:  # read once, as an age limit is
            share = _use(self.product.consolidation.share, *product, "consolidation", "share")
            uses.append(replace(share, is_age_limit=True))
        for key in MarketBasis.model_fields:
            for index, rate in enumerate(getattr(self.market, key) or []):
                states = rate.source if isinstance(rate, Transition) else first_state
                uses.extend(_uses(rate, states, *market, key, index))
        return uses

    @cached_property
    def duration_uses(self) -> list[Use]:
        """The formulas that depend on the time in the state."""
        return [use for use in self.uses if self.reads_duration(use.node)]

    def fields_read(self, names: set[str]) -> set[str]:
        """The policy fields behind some names. A select table reads the entry age, and so does one by policy year."""
        tables = [self.tables[name] for name in names & self.tables.keys()]
        reads_entry_age = any(table.select or table.by == "policy_year" for table in tables)
        return (names - TIME_NAMES - self.tables.keys()) | ({ENTRY_AGE} if reads_entry_age else set())

    def varies(self, node: formula.Node) -> bool:
        """Whether a formula changes with time, or with the time in the state."""
        reads_time = any(name in TIME_NAMES or name in self.tables for name in formula.names(node))
        return reads_time or self.reads_duration(node)


def _use(text: float | str, *path: str | int) -> Use:
    return Use(pointer=pointer(*path), node=formula.parse(text), text=text)


def _uses(entry: Window, states: list[str], *path: str | int) -> Iterator[Use]:
    """The formulas of one payment or intensity, which applies in `states` and stands at `path` in the request."""
    for key in _FORMULA_FIELDS:
        if (text := getattr(entry, key, None)) is not None:
            is_age_limit = key.endswith("_age")
            read_in = () if is_age_limit else tuple(states)
            use = replace(_use(text, *path, key), window=entry, is_age_limit=is_age_limit, states=read_in)
            if isinstance(entry, ExtraRate) and not is_age_limit:
                yield from (replace(use, node=part) for part in _policy_parts(use.node))
            else:
                yield use
    if loading := getattr(entry, "loading", 0):  # read once, as an age limit is
        yield replace(_use(loading, *path, "loading"), window=entry, is_age_limit=True)


def _policy_parts(node: formula.Node) -> Iterator[formula.Node]:
    """The largest parts of a formula of dynamic surrender that read the policy, and nothing of the scenario."""
    if formula.plain_names(node).isdisjoint(SCENARIO_NAMES) and ZERO_RATE not in formula.called_tables(node):
        yield from [node] if formula.names(node) else []
    elif isinstance(node, formula.Call) and (node.operator, node.arguments[0]) != (formula.TABLE_AT, ZERO_RATE):
        for argument in node.arguments:
            yield from _policy_parts(argument)
