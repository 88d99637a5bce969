"""The request, with its defaults filled in, and where the figures come from. Inline policies are only counted."""

import datetime
from collections.abc import Iterator, Mapping
from typing import Any

from pydantic import BaseModel

from withprofit.report.content import CellValue, ReportTable, Section, TableColumn
from withprofit.report.sections.files import files_table
from withprofit.report.valuation import ReportInput
from withprofit.schema.contract import ExtraRate, Payment, PaymentKind, Rate, Window
from withprofit.schema.management import Management
from withprofit.schema.request import Request

_LISTED = 8
_FREQUENCIES: dict[int | None, str] = {1: "once a year", 2: "half-yearly", 4: "quarterly", 12: "monthly"}
_OPTIONAL = ("final_bonus", "tax", "owners")
_SETTINGS = [TableColumn("Setting"), TableColumn("Value", "formula")]

_Row = list[CellValue]


def assumptions(valuation: ReportInput) -> Section:
    """Settings bear their names in the request, so that a reader can find and change them."""
    request, provenance = valuation.request, valuation.result.provenance
    portfolio = {"valuation_date": request.valuation_date, "policies": request.policies or valuation.policies.height}
    run = dict(request.run) | {"scenarios": provenance.scenarios, "step": provenance.step, "engine": provenance.engine}
    origin = {"version": provenance.version, "request_hash": provenance.request_hash, "seconds": provenance.seconds}
    if valuation.name:
        origin = {"name": valuation.name} | origin
    interest = [[name, basis.interest] for name, basis in request.technical_bases.items()]
    tables = [
        ReportTable("Management", _SETTINGS, list(settings(_management(request.management)))),
        ReportTable("Economy", _SETTINGS, list(settings(request.economy))),
        files_table(valuation.result.files_read),
        *_curve(request),
        _folded("Portfolio", _SETTINGS, list(settings(portfolio))),
        _folded(
            "Products",
            _columns("Product", "States", "Technical basis", "Market basis", formula="Until age"),
            _products(request),
        ),
        _folded("Product terms", _columns("Product", "Term", formula="Value"), list(_product_terms(request))),
        _payments(request),
        _folded("Technical interest", _columns("Basis", formula="Rate"), interest),
        _folded("Technical intensities", _INTENSITIES, list(_technical(request))),
        _folded("Market intensities", _INTENSITIES, list(_market(request))),
        _folded("Tables", _SETTINGS, list(settings(request.tables))),
        _folded("Run", _SETTINGS, list(settings(run))),
        _folded("Provenance", _SETTINGS, list(settings(origin))),
    ]
    return Section("Assumptions", "What was valued, and how.", [table for table in tables if table.rows])


def _columns(*titles: str, formula: str | None = None) -> list[TableColumn]:
    return [*map(TableColumn, titles), *([TableColumn(formula, "formula")] if formula else [])]


_INTENSITIES = _columns("Basis", "From", "To", "Applies", formula="Intensity")


def _folded(title: str, columns: list[TableColumn], rows: list[Any]) -> ReportTable:
    return ReportTable(title, columns, rows, folded=True)


def _management(management: Management) -> dict[str, Any]:
    """Its fields, without a final bonus, a tax or owners that the fund does not have."""
    absent = [name for name in _OPTIONAL if getattr(management, name) == Management.model_fields[name].default]
    return {name: value for name, value in management if name not in absent}


def settings(item: Any, name: str = "") -> Iterator[_Row]:
    """A row for each leaf, with the field that chooses a model or rule first."""
    if isinstance(item, BaseModel | Mapping):
        for key, value in sorted(dict(item).items(), key=lambda pair: pair[0] not in ("model", "rule")):
            yield from settings(value, f"{name}.{key}" if name else key)
    elif isinstance(item, list):
        if item:
            yield [name, _listed(item)]
    elif isinstance(item, bool | datetime.date) or (isinstance(item, int) and item >= 10**12):
        yield [name, str(item).lower()]  # a spreadsheet would round a long seed
    elif item is not None:
        yield [name, item]


def _listed(items: list[Any]) -> str:
    if any(isinstance(item, list) for item in items):
        return f"{len(items):,} lists"
    if len(items) <= _LISTED:
        return ", ".join(map(_word, items))
    return f"{_word(items[0])}, {_word(items[1])}, … {_word(items[-1])} ({len(items):,} values)"


def _word(value: Any) -> str:
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def _curve(request: Request) -> Iterator[ReportTable]:
    if curve := request.economy.quoted_curve:
        columns = [TableColumn("Term", "years"), TableColumn(f"Zero-coupon rate, {curve.compounding}", "rate")]
        note = ""
        if curve.extrapolation:
            point = curve.extrapolation.first_smoothing_point
            note = f"Past {point:g} years the curve is extrapolated by the method of 2027, whatever is quoted."
        yield ReportTable("Yield curve", columns, list(zip(curve.terms, curve.rates, strict=True)), note, folded=True)


def _products(request: Request) -> list[_Row]:
    return [
        [name, ", ".join(product.states), product.technical_basis, product.market_basis, product.max_age]
        for name, product in request.products.items()
    ]


def _product_terms(request: Request) -> Iterator[_Row]:
    """What only some products state."""
    for name, product in request.products.items():
        if product.bonus_basis is not None:
            yield [name, "Bonus basis", product.bonus_basis]
        if product.consolidation is not None:
            yield [name, "Consolidation: the share on the bonus basis today, k(0)", product.consolidation.share]
        if product.surrender_charge != 0:
            yield [name, "Surrender charge, as a share of the surrender value", product.surrender_charge]
        for state, limit in product.durations.items():
            yield [name, f"Years in {state} at which time_in_state stops growing", limit]


def _payments(request: Request) -> ReportTable:
    """It has a column of loadings only if a payment has one."""
    columns = _columns("Product", "Payment", "Type", "When", formula="Amount")
    payments = [(name, payment) for name, product in request.products.items() for payment in product.payments]
    rows: list[_Row] = [[name, item.name, _type(item), _when(item), item.amount] for name, item in payments]
    if any(payment.loading != 0 for _, payment in payments):
        columns.append(TableColumn("Loading", "formula"))
        for row, (_, payment) in zip(rows, payments, strict=True):
            row.append(payment.loading or None)
    return _folded("Payments", columns, rows)


def _type(payment: Payment) -> str:
    return f"{payment.type} with bonus" if payment.bonus else payment.type


def _when(payment: Payment) -> str:
    states = " or ".join(payment.paying_states)
    match payment.kind:
        case PaymentKind.RATE:
            event = f"a yearly amount, continuously while {states}"
        case PaymentKind.LUMP_SUM:
            event = f"at age {_word(payment.at_age)} if {states}"
        case PaymentKind.TRANSITION_SUM:
            event = f"on {states} → {payment.target}"
        case PaymentKind.INSTALMENTS:
            event = f"a yearly amount, {_FREQUENCIES[payment.frequency]} in {payment.timing} while {states}"
    anchor = [] if payment.anchor_age is None else [f"with an instalment at {_age(payment.anchor_age)}"]
    return ", ".join([event, *_ages(payment), *anchor])


def _ages(window: Window) -> list[str]:
    limits = {"from": window.from_age, "until": window.until_age}
    return [f"{word} {_age(age)}" for word, age in limits.items() if age is not None]


def _age(age: float | str) -> str:
    """A number as an age; a formula as it stands."""
    return f"age {_word(age)}" if isinstance(age, float) else _word(age)


def _intensity(basis: str, source: str, target: str, rate: Rate | ExtraRate) -> _Row:
    return [basis, source, target, ", ".join([*filter(None, [rate.sex]), *_ages(rate)]) or "always", rate.rate]


def _technical(request: Request) -> Iterator[_Row]:
    for name, basis in request.technical_bases.items():
        yield from (_intensity(name, ", ".join(move.source), move.target, move) for move in basis.transitions)


def _market(request: Request) -> Iterator[_Row]:
    for name, basis in request.market_bases.items():
        yield from (_intensity(name, ", ".join(move.source), move.target, move) for move in basis.transitions)
        yield from (_intensity(name, "first state", "surrendered", rate) for rate in basis.surrender)
        yield from (_intensity(name, "first state", "free policy", rate) for rate in basis.free_policy)
        yield from (_intensity(name, "free policy", "surrendered", rate) for rate in basis.free_policy_surrender or ())
        for extra in basis.dynamic_surrender:
            yield _intensity(name, "first state, free policy", "surrendered (dynamic, added)", extra)
