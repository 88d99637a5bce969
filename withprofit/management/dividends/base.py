"""What a dividend rule provides: a definition for the planner, and a behaviour for the projection.

A step's dividend follows the trapezoid rule in what was declared at its two ends (docs/method.md, "The projection").
Most rules turn it into the fraction of the technical reserve to credit, with a row for each pool and a column for
each scenario. Both engines serve those.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, NamedTuple, Protocol, TypeVar

from withprofit.arrays import Floats, Mask
from withprofit.errors import Problem
from withprofit.management.definition import RuleDefinition, SettingsT
from withprofit.management.dividends.rate_pairs import RatePairs
from withprofit.management.python_rules import PythonRules
from withprofit.management.shape import Declared, Shape
from withprofit.management.slips import OrdinaryYear, RuleSlip
from withprofit.portfolio.product import Tariff, Use
from withprofit.schema.request import Request
from withprofit.schema.result import EngineName

_CreditT = TypeVar("_CreditT", covariant=True)


@dataclass(frozen=True)
class CreditingBasis:
    """What a rule knows of today's guarantees. An array's first axis is the step."""

    technical_rates: Floats
    """r* or r†, with a column for each pool of a single rate."""
    pairs: RatePairs
    """The pools that follow those."""
    mean_technical_rate: Floats
    """The mean of r* over all policies, weighted by the size of their reserves."""
    years_with_reserve: Floats
    """How many years of the step have a reserve to credit: all of it, until the last reserve is gone."""
    is_material: Mask
    """False in the last of the run-off, where the reserve is too small for an inaccurate credit to matter."""
    has_reserve_after: Mask
    """Whether a reserve is left at the step's end. If not, what a formula declares there is not used."""


class ReportedDividends(NamedTuple):
    """A rule's two series at a node. Each is a number, or one per scenario."""

    per_year: Any
    second_order_rate: Any


class DividendRule(Protocol[_CreditT]):
    """A dividend rule's behaviour in one block of scenarios. Its credit is whatever its engine buys bonus with."""

    rate_too_high: bool
    """Whether it has credited so high a rate that one step cannot follow it."""

    def declare(self, shape: Shape) -> Declared:
        """What the rule sets at a node, such as a rate or an amount. The loop calls it once at each node, in order."""

    def declare_before(self, shape: Shape) -> Any:
        """What it sets for the step that ends at a node, where tax or an injection is still to change the `shape`.

        The loop then calls `declare` with the changed shape, and uses only its `after`.
        """

    def credit(self, step: int, opening: Any, closing: Any, mean_reserve: Floats) -> _CreditT:
        """What to credit for a step, from what was declared at its `opening` and its `closing`.

        `mean_reserve` is V̄*'s mean over the step before this dividend, by scenario. The loop calls this twice for
        a step: first with the opening's declaration at both ends, to foresee the closing shape.
        """

    def second_order_rate(self, declared: Any, shape: Shape, technical_rate: float) -> Any:
        """The r^δ of policies with a technical rate, from what was `declared` on a shape."""

    def report(self, step: int, opening: Any, shape: Shape, creditable: Floats) -> ReportedDividends:
        """The series as a step begins. `creditable` is the reserve that can buy bonus, with axes rate, scenario."""


class DividendDefinition(RuleDefinition[SettingsT]):
    """All that is known about a dividend rule. A rule overrides what it does not share with these defaults."""

    section = "dividends"

    engines: ClassVar[tuple[EngineName, ...]] = ("statewise", "pooled")
    """The engines that serve it."""
    statewise_cost: ClassVar[float] = 1.0
    """The time and memory that its scenarios take on the statewise engine, as a multiple of a fixed rate's."""
    credits_all_alike: ClassVar[bool] = False
    """Whether all policies get the same fraction, and so form one pool. If not, each technical rate is a pool."""
    declares_rate: ClassVar[bool] = True
    """Whether it declares r^δ, and gives each policy (r^δ − r*)⁺. If not, it declares an amount."""
    pays_dividends: ClassVar[bool] = True
    """Whether it can pay any. If not, most slips in the assets and the bonus stream are harmless."""
    needs_assets: ClassVar[bool] = True
    """Whether its dividends can depend on the assets. If not, assets of 0 are taken to be meant."""

    def unknown_states(self, request: Request) -> Iterator[Problem]:
        """States that the settings name, and no product has."""
        yield from ()

    def problems(self, request: Request) -> Iterator[Problem]:
        """Values that the rule cannot work with."""
        yield from ()

    def policy_uses(self, tariff: Tariff) -> list[Use]:
        """The names that the rule reads from a product's policies."""
        return []

    def slips(self, year: OrdinaryYear, lowest_technical_rate: float) -> Iterator[RuleSlip]:
        """Settings that are valid, but probably not meant."""
        yield from ()


class FractionDefinition(DividendDefinition[SettingsT], ABC):
    """A rule that credits a fraction of the technical reserve, the same in every state: the paper's Example 2.7."""

    credit: Literal["fraction"] = "fraction"
    """What the rule hands to the engine."""

    @abstractmethod
    def build(self, basis: CreditingBasis, step: float, python_rules: PythonRules) -> DividendRule[Floats]:
        """The rule's behaviour in a new block of scenarios."""
