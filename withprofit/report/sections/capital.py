"""The capital requirement, for a board: from each risk to the SCR, and how far own funds cover it."""

from collections.abc import Iterator

from withprofit.report import formats
from withprofit.report.capital_parts import FIGURE_TITLES, MODULE_TITLES, RISKS
from withprofit.report.content import (
    ASSETS,
    BONUS,
    GREY,
    GUARANTEED,
    NAVY,
    OLIVE,
    RED,
    RESERVE,
    SKY,
    Bars,
    CellValue,
    Figure,
    ReportTable,
    Section,
    Step,
    Steps,
    Style,
    TableColumn,
)
from withprofit.report.sections.assumptions import settings
from withprofit.report.valuation import ReportInput
from withprofit.schema.capital import Capital
from withprofit.schema.result.capital import CapitalResult

_MODULE_COLOURS = {"market": GUARANTEED, "default": RESERVE, "life": SKY}
_ITEM, _VALUE, _ERROR = TableColumn("Item"), TableColumn("Value", "amount"), TableColumn("Standard error", "error")
_GROSS, _NET = TableColumn("Gross", "amount"), TableColumn("Net", "amount")
_TRANSITION_LISTS = ("deaths", "disablements", "recoveries")


def capital_section(valuation: ReportInput) -> list[Section]:
    """The section, if the job has a capital requirement."""
    capital, stated = valuation.result.capital, valuation.request.capital
    if capital is None or stated is None:
        return []
    tables = [_summary(capital), _modules(capital), _shocks(capital), _limits(capital), _run_off(capital)]
    tables.append(ReportTable("Settings", *_settings(capital, stated), folded=True))
    return [Section("Capital", _lead(capital), tables, figures=_headline(capital), steps=_steps(capital))]


def diversification(capital: CapitalResult, module: str, side: str) -> float:
    """A module, or `basic`, less the plain sum of its parts: 0 or negative. `side` is `gross` or `net`."""
    parts = sum(getattr(capital.module(name), side) for name in (RISKS if module == "basic" else RISKS[module]))
    if module == "basic":
        return float((capital.basic if side == "gross" else capital.net_basic) - parts)
    return float(getattr(capital.module(module), side) - parts)


def _risks(capital: CapitalResult) -> list[Step]:
    """The gross risks that are not 0, the largest first within each module."""
    steps = []
    for module, names in RISKS.items():
        rows = sorted((capital.module(name) for name in names or [module]), key=lambda row: -row.gross)
        steps += [Step(_title(capital, row.name), row.gross, _MODULE_COLOURS[module]) for row in rows if row.gross]
    return steps


def _title(capital: CapitalResult, name: str) -> str:
    """A risk that is the worst of several shocks is named for that shock."""
    binding = {"interest": capital.interest_scenario, "lapse": capital.lapse_scenario}
    row = capital.module(name)
    if name in binding and (row.gross or row.net):
        return f"{MODULE_TITLES[name]} ({MODULE_TITLES[binding[name]].lower()})"
    return MODULE_TITLES[name]


def _largest_risk(capital: CapitalResult, side: str) -> str:
    names = [name for module, risks in RISKS.items() for name in risks or [module]]
    largest = max(names, key=lambda name: getattr(capital.module(name), side))
    return _title(capital, largest).lower().removesuffix(" risk")


def _lead(capital: CapitalResult) -> str:
    places = formats.decimals([capital.own_funds, capital.scr])
    margin = formats.text(abs(capital.own_funds - capital.scr), "amount", places)
    sentences = [
        "The solvency capital requirement (SCR) is the loss that the fund must be able to bear in a year as bad as 1 "
        f"in 200, by Solvency II's standard formula under the rules of {capital.regime}."
    ]
    if capital.own_funds >= capital.scr:
        sentences.append(f"Own funds cover it, with {margin} to spare.")
    else:
        below_minimum = ", and are below the minimum requirement (MCR) too" if capital.own_funds < capital.mcr else ""
        sentences.append(f"Own funds fall short of it by {margin}{below_minimum}.")
    gross, net = _largest_risk(capital, "gross"), _largest_risk(capital, "net")
    if capital.basic:
        sentences.append(f"The largest risk is {gross}.")
    if capital.adjustment < 0:
        share = -capital.adjustment / capital.basic
        sentences.append(f"Lower future bonus would absorb {share:.0%} of the basic requirement.")
        if capital.basic - capital.net_basic > capital.future_bonus:
            sentences.append("That is all the future bonus there is.")
        elif capital.net_basic and net != gross:
            sentences.append(f"Of what is left, the largest risk is {net}.")
    return " ".join(sentences)


def _headline(capital: CapitalResult) -> list[Figure]:
    places = formats.decimals([capital.own_funds, capital.scr, capital.mcr, capital.risk_margin])

    def spread(error: float | None, style: Style = "error") -> str:
        return "Standard error unknown" if error is None else f"Standard error {formats.text(error, style, places)}"

    figures = [
        Figure("Own funds", capital.own_funds, ASSETS, "After the risk margin"),
        Figure("SCR", capital.scr, NAVY, spread(capital.scr_standard_error)),
        Figure("MCR", capital.mcr, GREY, "The minimum, before its absolute floor"),
        Figure("Risk margin", capital.risk_margin, RESERVE, "The cost of capital until the last policy ends"),
    ]
    if capital.ratio is None:
        return figures
    note = f"Own funds over the SCR. {spread(capital.ratio_standard_error, 'rate')}"
    return [
        Figure(FIGURE_TITLES["ratio"], capital.ratio, ASSETS if capital.ratio >= 1 else RED, note, "rate"),
        *figures,
    ]


def _steps(capital: CapitalResult) -> Steps:
    risks = _risks(capital)
    steps = [
        *risks,
        Step("Diversification", capital.basic - sum(risk.amount for risk in risks), OLIVE),
        Step(FIGURE_TITLES["basic"], capital.basic, NAVY, is_total=True),
        Step(FIGURE_TITLES["adjustment"], capital.adjustment, BONUS),
        Step(FIGURE_TITLES["operational"], capital.operational, GREY),
        Step(FIGURE_TITLES["scr"], capital.scr, NAVY, is_total=True),
        Step(FIGURE_TITLES["own_funds"], capital.own_funds, ASSETS, is_total=True),
    ]
    drawn = {risk.colour for risk in risks}
    legend = {MODULE_TITLES[module]: colour for module, colour in _MODULE_COLOURS.items() if colour in drawn}
    note = (
        "Each risk is the loss in its own shock, with future bonus unchanged. Diversification, within market and life "
        "risk and between them, allows for the shocks not all coming at once. The fund would then give less "
        "bonus, which absorbs a part of the loss."
    )
    return Steps("From the risks to the requirement", steps, legend, note)


def _summary(capital: CapitalResult) -> ReportTable:
    def figure(field: str) -> list[CellValue]:
        return [FIGURE_TITLES[field], getattr(capital, field), getattr(capital, f"{field}_standard_error", None)]

    modules = [capital.module(name) for name in RISKS]
    rows: list[list[CellValue]] = [
        *([MODULE_TITLES[row.name], row.gross, row.gross_standard_error or None] for row in modules),
        ["Diversification between those three", diversification(capital, "basic", "gross"), None],
        *map(figure, ("basic", "adjustment", "operational", "scr", "mcr", "assets")),
        ["Less the best estimate", -capital.best_estimate, None],
        ["Less the risk margin", -capital.risk_margin, None],
        figure("own_funds"),
        ["Own funds above the SCR", capital.own_funds - capital.scr, None],
    ]
    totals = [FIGURE_TITLES[field] for field in ("basic", "scr", "own_funds")]
    note = (
        "Market and life risk each have the diversification between their own risks in them. The best estimate is "
        "guaranteed, future bonus and tax. Deferred tax is left out."
    )
    if capital.regime != 2016:
        note += f" The figures of the {capital.regime} rules are from transcriptions, not from the Official Journal."
    strong = [index for index, row in enumerate(rows) if row[0] in totals]
    return ReportTable("The requirement and own funds", [_ITEM, _VALUE, _ERROR], rows, note, strong=strong)


def _module_table(capital: CapitalResult, titles: dict[str, str]) -> tuple[list[TableColumn], list[list[CellValue]]]:
    """The columns, and a row for each name in `titles`. Gross has a standard error only where it is simulated."""
    modules = [capital.module(name) for name in titles]
    columns = [TableColumn("Risk"), _GROSS, _NET, _ERROR]
    rows: list[list[CellValue]] = [[titles[row.name], row.gross, row.net, row.standard_error] for row in modules]
    if any(row.gross_standard_error for row in modules):
        columns.append(TableColumn("Standard error of gross", "error"))
        rows = [[*cells, row.gross_standard_error] for cells, row in zip(rows, modules, strict=True)]
    return columns, rows


def _modules(capital: CapitalResult) -> ReportTable:
    names = [name for module, risks in RISKS.items() for name in (module, *risks)]
    return ReportTable(
        "Each risk, before and after future bonus responds",
        *_module_table(capital, {name: _title(capital, name) for name in names}),
        "Gross is the loss with future bonus and tax unchanged, and net the loss once they have responded. The "
        "standard error is that of net. A shock that gives a gain counts as 0.",
        strong=[index for index, name in enumerate(names) if name in RISKS],
        indented=[index for index, name in enumerate(names) if name not in RISKS],
        bars=Bars("Gross and net", {_GROSS.title: GUARANTEED, _NET.title: BONUS}),
    )


def _shocks(capital: CapitalResult) -> ReportTable:
    names = [name for name in MODULE_TITLES if name.startswith(("interest_", "equity_", "lapse_"))]
    return ReportTable(
        "The shocks behind interest, equity and lapse risk",
        *_module_table(capital, {name: MODULE_TITLES[name] for name in names}),
        "Interest and lapse risk each take the shock with the largest net loss, for gross too.",
        strong=[names.index(capital.interest_scenario), names.index(capital.lapse_scenario)],
        folded=True,
    )


def _limits(capital: CapitalResult) -> ReportTable:
    operational, minimum = capital.operational_parts, capital.mcr_parts
    groups: dict[str, dict[str, float]] = {
        "adjustment": {
            "Basic requirement less that of the net risks": capital.basic - capital.net_basic,
            "At most future bonus": capital.future_bonus,
        },
        "operational": {
            "The larger of the charge on premiums": operational.on_premiums,
            "and that on the best estimate": operational.on_provisions,
            "At most": operational.limit,
        },
        "mcr": {"By the linear formula": minimum.linear, "At least": minimum.floor, "At most": minimum.cap},
    }
    rows: list[list[CellValue]] = []
    strong = []
    for field, terms in groups.items():
        strong.append(len(rows))
        rows.append([FIGURE_TITLES[field], getattr(capital, field)])
        rows.extend([name, amount] for name, amount in terms.items())
    indented = [index for index in range(len(rows)) if index not in strong]
    title = "How loss absorption, operational risk and the MCR are limited"
    return ReportTable(title, [_ITEM, _VALUE], rows, strong=strong, indented=indented, folded=True)


def _run_off(capital: CapitalResult) -> ReportTable:
    run_off = capital.run_off
    amounts = [TableColumn(title, "amount") for title in ("Life risk", "Operational risk", "SCR")]
    columns = [TableColumn("Year", "years"), *amounts, TableColumn("Discount", "price"), TableColumn("Cost", "amount")]
    by_year = (run_off.times, run_off.life, run_off.operational, run_off.scr, run_off.discount, run_off.cost)
    note = "The requirement of an insurer that takes the policies over. The costs add up to the risk margin."
    return ReportTable("The risk margin, year by year", columns, list(zip(*by_year, strict=True)), note, folded=True)


def _settings(capital: CapitalResult, stated: Capital) -> tuple[list[TableColumn], list[list[CellValue]]]:
    """The request's `capital`, by the names there, with the regime that was applied."""

    def transitions(name: str) -> Iterator[str]:
        return (f"{', '.join(move.source or ['any state'])} → {move.target}" for move in getattr(stated, name))

    fields = dict(stated) | {name: "; ".join(transitions(name)) or "none" for name in _TRANSITION_LISTS}
    fields["regime"] = capital.regime
    if stated.volatility_adjustment and len(stated.volatility_adjustment.shifts) == 1:
        fields["volatility_adjustment"] = stated.volatility_adjustment.shifts[0]
    return [TableColumn("Setting"), TableColumn("Value", "formula")], list(settings(fields))
