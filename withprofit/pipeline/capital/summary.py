"""The result's `capital`: each shocked run against the base run, the aggregation, and the standard errors."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace

from withprofit.capital.modules import LAPSE_SHOCKS, Binding, CapitalLoss
from withprofit.capital.solvency import Position, solvency
from withprofit.pipeline.capital.drivers import drivers
from withprofit.pipeline.capital.exposures import exposures
from withprofit.pipeline.capital.noise import Noise
from withprofit.pipeline.sampling.estimates import SamplingErrors
from withprofit.pipeline.summary.values import RunSummary
from withprofit.planning.capital.runs import regulation_of
from withprofit.projection.recorder import BEHAVIOUR, BOUGHT, FINAL_BONUS, TAX
from withprofit.schema.contract import Product
from withprofit.schema.result import CapitalModule, CapitalResult, Change, Notice, Share, Values
from withprofit.schema.slips import slip

_ROWS = {"guaranteed": [BEHAVIOUR], "bonus": [BOUGHT, FINAL_BONUS], "tax": [TAX]}
"""The rows of `Outcome.values` behind each estimate of the base run."""
_ROWS_OF_LOSS = {"gross": [BEHAVIOUR], "net": [BEHAVIOUR, BOUGHT, FINAL_BONUS, TAX]}
_ROUNDING = 1e-12
"""A loss below this share of the balance sheet is none, so that rounding does not choose the binding shock."""
_NUDGE = 1e-8
"""Derivatives are taken over this share of the balance sheet."""
_CLOSE = 2.0
"""Two losses within this many standard errors of each other cannot be told apart."""
_MATERIAL = 0.01
"""Of the SCR."""
_PREMIUMS_APART = 20.0


class CapitalSummary:
    """Takes the capital runs one at a time, and keeps of each only its loss and the noise in that."""

    def __init__(self, base: RunSummary, values: Values, products: Mapping[str, Share]) -> None:
        context = base.context
        request = context.plan.request
        assert request.capital is not None
        self._rules = regulation_of(request)
        self._is_random = base.economy.is_random
        self._losses: dict[str, CapitalLoss] = {}
        self._position = Position(
            assets=base.guarantees.assets,
            guaranteed=values.guaranteed,
            bonus=values.bonus,
            tax=values.tax,
            without_profit=sum(
                share.guaranteed for name, share in products.items() if not _has_bonus(request.products[name], share)
            ),
            capital_at_risk=sum(float(chunk.capital_at_risk.sum()) for chunk in exposures(context)),
            earned_premiums=request.capital.earned_premiums,
            losses=self._losses,
            drivers=drivers(base, values),
        )
        self._size = abs(self._position.assets) + abs(values.guaranteed) + float(self._position.drivers.outgo[0])
        sampling = SamplingErrors.of(context)
        self._base_noise = {name: Noise.of(base, sampling, rows) for name, rows in (_ROWS | _ROWS_OF_LOSS).items()}
        self._noise: dict[tuple[str, str], Noise] = defaultdict(Noise)
        """By shock, and `gross` or `net`."""

    def add(self, shocked: RunSummary, change: Change, sampling: SamplingErrors) -> None:
        """One run: gross = Δguaranteed − Δassets, and net = gross + Δbonus + Δtax."""
        name = shocked.context.plan.shock.name
        amounts = (change.guaranteed - change.assets, -change.own_funds)
        self._losses[name] = CapitalLoss(
            *(amount if abs(amount) > _ROUNDING * self._size else 0.0 for amount in amounts)
        )
        for side, rows in _ROWS_OF_LOSS.items():
            self._noise[name, side] = Noise.of(shocked, sampling, rows).plus(self._base_noise[side], times=-1)

    def result(self) -> CapitalResult:
        """The figures, with their standard errors.

        A shock's is that of its loss before the floor at 0. Any other figure f has that of Σ_i ∂f/∂x_i·x_i, over the
        estimates x_i, scenario by scenario and with the binding shocks held.
        """
        binding = Binding.of(self._losses)
        result = solvency(self._position, binding, self._rules)
        figures = _figures(result)
        nudge = _NUDGE * self._size or _NUDGE
        noise: dict[tuple[str, str], Noise] = defaultdict(Noise)
        for nudged, of_estimate in self._nudged(nudge):
            for key, figure in _figures(solvency(nudged, binding, self._rules)).items():
                if key in figures and key[0] not in self._losses and figure != figures[key]:
                    noise[key] = noise[key].plus(of_estimate, times=(figure - figures[key]) / nudge)
        noise |= self._noise
        for side in CapitalLoss._fields:
            noise["lapse", side] = noise[binding.lapse, side]
            noise["interest", side] = noise[binding.interest, side]

        def error(name: str, side: str = "") -> float | None:
            return noise[name, side].standard_error(self._is_random)

        def with_errors(rows: list[CapitalModule]) -> list[CapitalModule]:
            return [
                row.model_copy(
                    update={"standard_error": error(row.name, "net"), "gross_standard_error": error(row.name, "gross")}
                )
                for row in rows
            ]

        changes = {f"{name}_standard_error": error(name) for name, side in figures if not side}
        return result.model_copy(
            update=changes | {"modules": with_errors(result.modules), "equity_types": with_errors(result.equity_types)}
        )

    def notices(self, result: CapitalResult) -> Iterator[Notice]:
        """The warnings that need the figures."""
        yield from self._close_scenarios(result)
        yield from self._premium_slips(result)

    def _nudged(self, nudge: float) -> Iterator[tuple[Position, Noise]]:
        """The position with each estimate raised in turn, and that estimate's noise."""
        position = self._position
        for name in _ROWS:
            yield replace(position, **{name: getattr(position, name) + nudge}), self._base_noise[name]
        for name, loss in self._losses.items():
            for side, amount in loss._asdict().items():
                if amount > 0:
                    losses = self._losses | {name: loss._replace(**{side: amount + nudge})}
                    yield replace(position, losses=losses), self._noise[name, side]

    def _close_scenarios(self, result: CapitalResult) -> Iterator[Notice]:
        """Where noise may have chosen the binding shock, and the other would give another SCR."""
        binding = Binding(lapse=result.lapse_scenario, interest=result.interest_scenario)
        rivals: list[tuple[str, str, Binding]] = [
            (binding.lapse, name, replace(binding, lapse=name)) for name in LAPSE_SHOCKS
        ]
        rivals += [
            (binding.interest, "interest_up", replace(binding, interest="interest_up")),
            (binding.interest, "interest_down", replace(binding, interest="interest_down")),
        ]
        for chosen, rival, other in rivals:
            if rival == chosen or rival not in self._losses or chosen not in self._losses:
                continue
            error = self._noise[chosen, "net"].plus(self._noise[rival, "net"], times=-1).standard_error(self._is_random)
            scr = solvency(self._position, other, self._rules).scr
            is_close = error and abs(self._losses[chosen].net - self._losses[rival].net) < _CLOSE * error
            if is_close and abs(scr - result.scr) > _MATERIAL * result.scr:
                message = (
                    f"The net losses of `{chosen}` and `{rival}` are within {_CLOSE:g} standard errors of each other. "
                    f"With `{rival}` binding, the SCR would be {scr:,.6g}, which its standard error does not allow "
                    "for. Use more scenarios."
                )
                yield Notice(code="binding_shock_uncertain", message=message)

    def _premium_slips(self, result: CapitalResult) -> Iterator[Notice]:
        """Earned premiums that are missing where they would count, or are far from those of the coming year."""
        stated, coming = self._position.earned_premiums, float(self._position.drivers.premiums[0])
        where = "/capital/earned_premiums"
        if stated is None:
            charge = min(self._rules.operational_premiums * coming, result.operational_parts.limit)
            if charge > result.operational:
                doubt = (
                    f"is not given, so operational risk is {result.operational:,.6g}; on the coming year's premiums it "
                    f"would be {charge:,.6g}"
                )
                yield slip("earned_premiums_missing", where, doubt, "Give the last two years' premiums.")
        elif 0 < stated[0] < coming / _PREMIUMS_APART or stated[0] > _PREMIUMS_APART * coming + self._size:
            doubt = f"starts with {stated[0]:,.6g}, but the coming year's premiums are {coming:,.6g}"
            yield slip("earned_premiums_implausible", where, doubt, "Give them in the unit of the payments.")


def _has_bonus(product: Product, share: Share) -> bool:
    """Whether a product takes part in the profits."""
    return bool(share.bonus) or any(payment.bonus or payment.type == "bonus" for payment in product.payments)


def _figures(result: CapitalResult) -> dict[tuple[str, str], float]:
    """Each figure that has a standard error: a module's by name and side, and any other by its name and no side."""
    figures = {(row.name, side): getattr(row, side) for row in result.modules for side in CapitalLoss._fields}
    totals = {name: getattr(result, name) for name in ("scr", "own_funds", "ratio")}
    return figures | {(name, ""): value for name, value in totals.items() if value is not None}
