"""Each figure's change against its noise: in total, by product, and of the capital requirement."""

from collections.abc import Iterator, Mapping

from withprofit.report import formats
from withprofit.report.capital_parts import FIGURE_TITLES
from withprofit.report.content import BONUS, GUARANTEED, Bars, CellValue, ReportTable, Section, TableColumn
from withprofit.report.fund_parts import FUND_PARTS
from withprofit.schema.result.comparison import ChangeVerdict, FigureChange, RandomNumbers, ResultComparison

VERDICTS: dict[ChangeVerdict, str] = {
    "unchanged": "Unchanged",
    "exact": "Exact",
    "stands_out": "Stands out",
    "within_noise": "Within noise",
    "within_bound": "Within bound",
    "unknown": "Cannot tell",
}
_TITLES = {
    "predetermined": "Predetermined",
    "accrued_bonus": "Accrued bonus",
    "behaviour": FUND_PARTS["behaviour"].title,
    "guaranteed": "Guaranteed",
    "bonus": "Future bonus",
    "final_bonus": f"{FUND_PARTS['final_bonus'].title}, in it",
    "total": "Total",
    "time_value_of_options": "Time value of options",
    "technical_reserve": "Technical reserve",
    **{name: FUND_PARTS[name].title for name in ("tax", "transfers", "injections")},
    "residual": "Assets left at the end",
    "own_funds": "Own funds",
}
_PARTS = ("predetermined", "accrued_bonus", "behaviour", "final_bonus", "time_value_of_options")
_MOST_PRODUCTS = 200

_BOUND = (
    "So the noise is a bound (≤): three times the sum of the two standard errors. A change within it may well be real. "
    "A sensitivity measures a change's own error on the same random numbers, which is often far smaller."
)
_NOISE: dict[RandomNumbers, str] = {
    "none": "At most one of the two has Monte Carlo noise. The noise of a change is three of its standard errors.",
    "independent": "The seeds differ, so the two runs are independent. The noise is three standard errors of a change.",
    "shared": f"The two runs share their random numbers, and results keep no figures by scenario. {_BOUND}",
    "unknown": f"It is not known whether the two runs share their random numbers. {_BOUND}",
}


def value_sections(comparison: ResultComparison) -> Iterator[Section]:
    """The products are left out where both have the same single one, whose figures are the totals."""
    shown = {name: comparison.values[name] for name in _TITLES if name in comparison.values}
    note = (
        "Few scenarios widen the noise. An exact change has no Monte Carlo noise. Where a result states no standard "
        "error, the comparison cannot tell."
    )
    table = ReportTable(
        "Change from A to B",
        _columns("Value"),
        [_row(_TITLES[name], change) for name, change in shown.items()],
        note,
        strong=[list(shown).index("total")],
        indented=[place for place, name in enumerate(shown) if name in _PARTS],
    )
    yield Section("Values", _NOISE[comparison.random_numbers], [table])
    if len(comparison.products) > 1:
        yield _products(comparison.products)
    if comparison.capital:
        yield _capital(comparison.capital)


def _products(products: Mapping[str, Mapping[str, FigureChange]]) -> Section:
    def size(name: str) -> float:
        return abs(products[name]["guaranteed"].change) + abs(products[name]["bonus"].change)

    def title(name: str) -> str:
        total = products[name]["total"]
        return formats.one_line(name) + (" (only in B)" if total.a is None else " (only in A)" * (total.b is None))

    names = sorted(products, key=size, reverse=True)[:_MOST_PRODUCTS]
    tables = [
        ReportTable(
            f"{_TITLES[field]} by product",
            _columns("Product"),
            [_row(title(name), products[name][field]) for name in names],
            folded=field != "total",
        )
        for field in ("total", "guaranteed", "bonus", "technical_reserve")
    ]
    if any(change.verdict != "unchanged" for name in names for change in products[name].values()):
        colours = {"Guaranteed": GUARANTEED, "Future bonus": BONUS}
        parts = ReportTable(
            "Change in both parts by product",
            [TableColumn("Product"), *(TableColumn(part, "amount") for part in colours)],
            [[title(name), products[name]["guaranteed"].change, products[name]["bonus"].change] for name in names],
            folded=True,
            bars=Bars("Change in the liabilities by product", colours, stacked=True),
        )
        tables.append(parts)
    lead = (
        "The products' changes add up to the total's, and the largest come first. A product's bonus has no standard "
        "error of its own, so its noise is a bound (≤): its share of the total's, and an allowance for how the "
        "products' shares vary between scenarios."
    )
    if len(products) > len(names):
        lead += f" These are {len(names)} of {len(products):,} products; the JSON has them all."
    return Section("Products", lead, tables)


def _capital(capital: Mapping[str, FigureChange]) -> Section:
    rows = [_row(FIGURE_TITLES[name], change, is_rate=name == "ratio") for name, change in capital.items()]
    strong = [place for place, name in enumerate(capital) if name in ("scr", "ratio")]
    table = ReportTable("Change in the Solvency II figures", _columns("Figure"), rows, strong=strong)
    return Section("Capital", "The change in the ratio is in percentage points.", [table])


def _columns(heading: str) -> list[TableColumn]:
    """The change and its verdict come first, so that a narrow screen shows them."""
    return [
        TableColumn(heading),
        TableColumn("Change", "amount"),
        TableColumn("Verdict", "verdict"),
        TableColumn("Noise", "error"),
        TableColumn("A", "amount"),
        TableColumn("B", "amount"),
    ]


def _row(title: str, change: FigureChange, is_rate: bool = False) -> list[CellValue]:
    def cell(number: float | None) -> CellValue:
        return "–" if number is None else formats.text(number, "rate") if is_rate else number

    noise = "n/a" if change.noise is None else ""
    if change.noise:
        size = formats.text(change.noise, "rate" if is_rate else "amount", max(formats.decimals([change.noise]) - 3, 0))
        noise = f"{'≤' if change.is_bound else '±'} {size}"
    return [title, cell(change.change), VERDICTS[change.verdict], noise, cell(change.a), cell(change.b)]
