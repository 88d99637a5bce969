"""How the values move under each shock."""

from collections.abc import Iterator

from withprofit.report.content import BONUS, GUARANTEED, Bars, CellValue, ReportTable, Section, TableColumn
from withprofit.report.fund_parts import FUND_PARTS
from withprofit.report.sections.assumptions import settings
from withprofit.report.valuation import ReportInput, own_funds
from withprofit.schema.result import Result, Values
from withprofit.schema.sensitivities import Sensitivity

_NAME = TableColumn("Sensitivity")
_ERROR = TableColumn("Standard error", "error")


def sensitivities(valuation: ReportInput) -> list[Section]:
    """The section, if the job has any. It shows each of the fund's parts that one of the runs has."""
    result, shocks = valuation.result, valuation.request.sensitivities
    if not result.sensitivities:
        return []
    runs = [result.values, *(row.values for row in result.sensitivities)]
    parts = [field for field in FUND_PARTS if any(getattr(values, field) for values in runs)]
    owed = {"guaranteed": "Guaranteed", "bonus": "Future bonus"} | ({"tax": "Tax"} if "tax" in parts else {})
    tables = [_changes(result, owed, parts)]
    if others := [field for field in parts if field not in owed]:
        tables.append(_changes_in_parts(result, others))
    tables.append(_levels(valuation, owed, parts))
    if selecting := [row for row in result.sensitivities if row.policies_hit is not None]:
        note = "These shocks hit only the policies whose guaranteed value they raise. Each row of policies counts once."
        columns = [_NAME, TableColumn("Policies hit", "plain")]
        tables.append(ReportTable("Selection", columns, [[row.name, row.policies_hit] for row in selecting], note))
    if parts or any(map(_needs_stating, shocks)):
        columns = [_NAME, TableColumn("Setting"), TableColumn("Value", "formula")]
        tables.append(ReportTable("Shocks", columns, [row for shock in shocks for row in _stated(shock)], folded=True))
    lead = "Shocks at the valuation date, on the base run's scenarios. They are not a capital requirement."
    return [Section("Sensitivities", lead, tables)]


def _needs_stating(shock: Sensitivity) -> bool:
    """Whether it is more than factors and market shocks, which its name is taken to describe."""
    stated = (
        shock.consolidation_share,
        shock.largest_lapse_fall,
        *(move.first_year_factor for move in shock.transitions),
    )
    adds = shock.expense_inflation or any(move.first_year_addition for move in shock.transitions)
    return shock.selects or bool(adds) or any(value is not None for value in stated)


def _amounts(*titles: str) -> list[TableColumn]:
    return [TableColumn(title, "amount") for title in titles]


def _changes(result: Result, owed: dict[str, str], parts: list[str]) -> ReportTable:
    """`owed` has the titles, by field, of what own funds are the assets less."""
    fields = [*owed, "assets", "own_funds", "standard_error"]
    rows = [[row.name, *(getattr(row.change, field) for field in fields)] for row in result.sensitivities]
    colours = {"Guaranteed": GUARANTEED, "Future bonus": BONUS}
    note = "Own funds are the assets less guaranteed and future bonus."
    if "tax" in owed:
        colours["Tax"] = FUND_PARTS["tax"].colour
        note = "Own funds are the assets less guaranteed, future bonus and tax."
    note += f" The standard error is that of the change in {'own funds' if parts else 'bonus'}."
    columns = [_NAME, *_amounts(*owed.values(), "Assets", "Own funds"), _ERROR]
    bars = Bars("Change in the liabilities", colours, stacked=True)
    return ReportTable("Change from the base run", columns, rows, note, bars=bars)


def _changes_in_parts(result: Result, fields: list[str]) -> ReportTable:
    notes = {
        "behaviour": "Dynamic surrender is a part of guaranteed.",
        "final_bonus": "The final bonus is a part of future bonus.",
        "transfers": "Transfers are paid out of own funds, so they do not reduce them.",
        "injections": "Injections are not counted in own funds.",
    }
    return ReportTable(
        "Change in the fund's parts",
        [_NAME, *_amounts(*(FUND_PARTS[field].title for field in fields))],
        [[row.name, *(getattr(row.change, field) for field in fields)] for row in result.sensitivities],
        " ".join(notes[field] for field in fields),
    )


def _levels(valuation: ReportInput, owed: dict[str, str], parts: list[str]) -> ReportTable:
    result = valuation.result
    assets = valuation.request.management.initial_assets

    def level(name: str, values: Values, held: float) -> list[CellValue]:
        amounts = [getattr(values, field) for field in owed]
        return [name, *amounts, held, own_funds(values, held), values.bonus_standard_error]

    rows = [level("Base", result.values, assets)]
    rows += [level(row.name, row.values, assets + row.change.assets) for row in result.sensitivities]
    columns = [_NAME, *_amounts(*owed.values(), "Assets", "Own funds"), _ERROR]
    note = "The standard error is that of future bonus." if parts else ""
    return ReportTable("Values under each shock", columns, rows, note, strong=[0], folded=True)


def _stated(shock: Sensitivity) -> Iterator[list[CellValue]]:
    """A row for each setting that the request gives, by its name there."""
    for move in shock.transitions:
        name = f"{', '.join(move.source or ['any state'])} → {move.target}"
        for field, value in move.model_dump(exclude_unset=True, exclude={"source", "target"}).items():
            yield [shock.name, f"{name}: {field}", value]
    stated = shock.model_dump(exclude_unset=True, exclude={"name", "transitions"})
    if shock.curve_shift and len(shock.curve_shift.shifts) == 1:
        stated["curve_shift"] = shock.curve_shift.shifts[0]
    owners = shock.management.owners
    if owners and owners.floor is None and "floor" in owners.model_fields_set:
        stated["management"]["owners"]["floor"] = "none"
    for setting in settings(stated):
        yield [shock.name, *setting]
