"""An outside generator's scenarios: a row for each scenario and time."""

import io
import re

import numpy as np
import polars as pl

from withprofit.arrays import Floats, Ints
from withprofit.economy.scenario_file import ScenarioSet
from withprofit.errors import InvalidRequest, Problem
from withprofit.readers.cells.numbers import required_numbers
from withprofit.readers.cells.sheet import Sheet, SheetColumn, first, key, listed, without_empty_rows
from withprofit.readers.findings import Findings
from withprofit.readers.formats.tabular import is_text, read_sheet
from withprofit.readers.origin import Origin
from withprofit.schema import limits
from withprofit.schema.economy import ScenarioFile
from withprofit.schema.fields import nearest, suggestion
from withprofit.schema.parse import pointer, raise_any

_NAMES = ("scenario", "time", "deflator", "equity")
_BOND = re.compile(r"zcb[\s_-]*(\d{1,4}(?:[.,]\d+)?)\s*y?", re.IGNORECASE)
_HEAD_BYTES = 1 << 16
_ROUNDING = 1e-6
_LOWEST_YIELD, _HIGHEST_YIELD = -0.1, 0.5


def read_scenarios(data: bytes, spec: ScenarioFile, findings: Findings | None = None) -> ScenarioSet:
    """The scenarios in order of their number, or of first appearance if their labels are text."""
    origin = Origin(spec, "/economy", findings or Findings())
    sheet = _plain_numbers(data, origin, spec) or _read(data, origin, spec)
    named, bonds = _layout(sheet, spec)
    problems: list[Problem] = []
    columns = [named["time"], named["deflator"], *bonds.values(), *([named["equity"]] if "equity" in named else [])]
    time, *values = (numbers.values for numbers in required_numbers(sheet, columns, problems, columns[:1]))
    message = "A time is a number of years from 0 to 1,000."
    problems.extend(sheet.problem(message, index, columns[0]) for index in first((time < 0) | (time > 1000)))
    for column, cells in zip(columns[1:], values, strict=True):
        message = "Deflators, prices and indices are above 0, and this is {}. Give no rates or returns."
        problems.extend(sheet.problem(message.format(column.cell(index)), index, column) for index in first(cells <= 0))
    label = named["scenario"]
    problems.extend(sheet.problem("This cell needs the scenario's number.", i, label) for i in first(~label.given))
    raise_any(problems)

    times, order = _arrange(sheet, label, named["time"], time)
    _check_today(sheet, order[0], named["deflator"], bonds, values)
    prices = np.empty((len(times), len(bonds), order.shape[1]))
    for index in range(len(bonds)):
        prices[:, index] = values[1 + index][order]
    equity = values[-1][order] if "equity" in named else None
    return ScenarioSet(times, values[0][order], equity, np.array(list(bonds)), prices)


def _read(data: bytes, origin: Origin, spec: ScenarioFile) -> Sheet:
    names = {key(name) for name in (*_NAMES, *spec.columns.values())}

    def known(name: str) -> bool:
        return key(name) in names or bool(_BOND.fullmatch(name))

    sheet = read_sheet(data, origin, lambda sheet: sheet.header(known) is not None)
    sheet = sheet.below(sheet.header(known) or 0)
    if not len(sheet):
        raise origin.refuse("The file has no rows under its header.")
    return sheet


def _plain_numbers(data: bytes, origin: Origin, spec: ScenarioFile) -> Sheet | None:
    """A large CSV file, parsed straight to numbers. None if it holds anything that needs the careful reader."""
    if len(data) < 2 * _HEAD_BYTES or not is_text(data) or b"\0" in data[:_HEAD_BYTES]:
        return None
    try:
        lines = data[: data.find(b"\n", _HEAD_BYTES) + 1]
        head = _read(lines, origin, spec)
        named, bonds = _layout(head, spec)
    except InvalidRequest:
        return None
    assert head.header_row is not None and head.delimiter is not None
    # A value such as 0.97 shows the decimal mark. A cell with the other mark fails to parse.
    shown = {cell[1] for column in bonds.values() for cell in column.text.drop_nulls() if cell[:2] in ("0.", "0,")}
    if len(shown) != 1 or {None: shown, "point": {"."}, "comma": {","}}[spec.decimal] != shown:
        return None
    *titles, body = lines.split(b"\n", head.header_row)
    if head.delimiter == " " or (shown == {","} and data.find(b".", len(lines) - len(body)) >= 0):
        return None
    numeric = [*bonds.values(), *(column for name, column in named.items() if name != "scenario")]
    kinds = {id(column): pl.Float64() for column in numeric}
    whole = named["scenario"].text.str.contains("^[0-9]{1,15}$").all()
    kinds_by_name = {
        f"{index}": kinds.get(id(column), pl.Int64() if whole and column is named["scenario"] else pl.String())
        for index, column in enumerate(head.columns)
    }
    try:
        frame = pl.read_csv(
            io.BytesIO(data),
            has_header=False,
            separator=head.delimiter,
            skip_lines=len(titles),
            schema=kinds_by_name,
            decimal_comma=shown == {","},
        )
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException):
        return None
    columns = [SheetColumn(column.name, series) for column, series in zip(head.columns, frame, strict=True)]
    rows = np.arange(frame.height) + head.header_row + 1
    if head.widths is None or (head.widths != frame.width).any() or head.rows[0] != rows[0]:
        return None
    sheet = without_empty_rows(Sheet(origin, columns, rows, True, head.header_row, head.delimiter))
    return sheet if len(sheet) >= len(head) and (sheet.rows[: len(head)] == head.rows).all() else None


def _layout(sheet: Sheet, spec: ScenarioFile) -> tuple[dict[str, SheetColumn], dict[float, SheetColumn]]:
    """The named columns, and the bonds' by increasing term."""
    origin, names = sheet.origin, [column.name for column in sheet.columns]
    problems, pairs = [], []
    for ours, theirs in spec.columns.items():
        at = f"columns{pointer(ours)}"
        if ours not in _NAMES and not _BOND.fullmatch(ours):
            message = f"Unknown column {ours!r:.60}: the key is our name. {suggestion(ours, [*_NAMES, 'zcb_10'])}"
            problems.append(origin.problem(message, at=at))
        elif column := sheet.find(theirs):
            pairs.append((ours, column))
        else:
            message = f"The file has no column {theirs!r:.60}. {suggestion(theirs, names)}"
            problems.append(origin.problem(message, sheet.header_row, at=at))
    raise_any(problems)
    mapped, stated = {id(column) for _, column in pairs}, {_meaning(ours) for ours, _ in pairs}
    others = [column for column in sheet.columns if id(column) not in mapped]
    pairs += [(column.name, column) for column in others if _meaning(column.name) not in stated]

    found: dict[str | float, SheetColumn] = {}
    for name, column in pairs:
        if (meaning := _meaning(name)) in found:
            message = f"This column means the same as {found[meaning].name!r}. Remove one of them."
            problems.append(origin.problem(message, sheet.header_row, column.name))
        elif meaning is not None:
            found[meaning] = column
    absent = [name for name in _NAMES if name not in found]
    for name in (name for name, _ in pairs if _meaning(name) is None):
        slip = "zcb_<term in years>" if re.match("z(cb|bc|c)", key(name)) else nearest(key(name), absent, cutoff=0.7)
        if slip:
            message = f"Unknown column. If it is {slip!r}, rename it or map it in `columns`; if not, remove it."
            problems.append(origin.problem(message, sheet.header_row, name))
    bonds = {term: found[term] for term in sorted(term for term in found if isinstance(term, float) and term > 0)}
    for name in [name for name in absent if name != "equity"] + ["zcb_<term>"] * (not bonds):
        message = f"The file has no column {name!r}; it has {listed(names)}. Add it, or map it in `columns`."
        problems.append(origin.problem(message, sheet.header_row))
    raise_any(problems)
    return {name: column for name, column in found.items() if isinstance(name, str)}, bonds


def _meaning(name: str) -> str | float | None:
    """One of our names, or a bond's term."""
    if bond := _BOND.fullmatch(name):
        return float(bond[1].replace(",", "."))
    return key(name) if key(name) in _NAMES else None


def _arrange(sheet: Sheet, label: SheetColumn, clock: SheetColumn, time: Floats) -> tuple[Floats, Ints]:
    """The times, and the index of the row for each time and scenario."""
    labels = label.values
    if labels.dtype == pl.String:
        labels = labels.str.strip_chars()
        numbered = labels.cast(pl.Float64, strict=False)
        labels = numbered if numbered.is_finite().fill_null(False).all() else labels
    if labels.dtype == pl.String:
        known = labels.unique(maintain_order=True)
        scenario = labels.cast(pl.Enum(known)).to_physical().to_numpy()
    else:
        known = labels.unique().sort()
        scenario = known.search_sorted(labels).to_numpy()
    times, count = pl.Series(time).unique().sort().to_numpy(writable=True), len(known)
    if count > limits.SCENARIOS or len(times) > limits.STEPS + 1:
        message = f"There are {count:,} scenarios and {len(times):,} different times."
        raise sheet.origin.refuse(
            f"{message} The limits are {limits.SCENARIOS:,} scenarios and {limits.STEPS:,} steps."
        )
    if times[0] != 0:
        message = f"The first time is {times[0]:g}. Add a row for time 0 to each scenario, with today's prices."
        raise InvalidRequest([sheet.problem(message, int(time.argmin()), clock)])
    place = np.searchsorted(times, time) * count + scenario
    if len(place) == len(times) * count:
        order = np.full(len(place), -1)
        order[place] = np.arange(len(place))
        if order.min() >= 0:
            return times, order.reshape(len(times), count)

    problems = []
    distinct = pl.Series(place).is_first_distinct().to_numpy()
    for index in first(~distinct):
        earlier = sheet.rows[np.argmax(place == place[index])]
        message = f"Scenario {label.cell(index)} has time {time[index]:g} in row {earlier} too. Keep one of them."
        problems.append(sheet.problem(message, index, clock))
    for lacking in first(np.bincount(scenario[distinct], minlength=count) < len(times)):
        its_rows = np.flatnonzero(scenario == lacking)
        absent = np.setdiff1d(times, time[its_rows])[0]
        message = (
            f"Scenario {label.cell(int(its_rows[0]))} has no row for time {absent:.15g}, as row "
            f"{sheet.rows[np.argmax(time == absent)]} has for another. Give every scenario the same times."
        )
        problems.append(sheet.problem(message, int(its_rows[0]), label))
    raise_any(problems)
    raise AssertionError("rows that do not fill the table are repeated or missing")


def _check_today(
    sheet: Sheet, today: Ints, deflator: SheetColumn, bonds: dict[float, SheetColumn], values: list[Floats]
) -> None:
    problems = []
    for index in today[first(np.abs(values[0][today] - 1) > _ROUNDING)].tolist():
        message = f"The deflator at time 0 is 1, not {deflator.cell(index)}. It is today's value of 1 paid at `time`."
        problems.append(sheet.problem(message, index, deflator))
    for (term, column), cells in zip(bonds.items(), values[1:], strict=False):
        usual = int(today[np.argsort(cells[today], kind="stable")[len(today) // 2]])
        price = cells[usual]
        for index in today[first(np.abs(cells[today] - price) > _ROUNDING * price)].tolist():
            message = f"Today's price is {column.cell(index)} here and {column.cell(usual)} in row {sheet.rows[usual]}."
            problems.append(sheet.problem(f"{message} At time 0 all scenarios have the same prices.", index, column))
        rate = -np.log(price) / term
        if price > 3 or not _LOWEST_YIELD < rate < _HIGHEST_YIELD:
            message = f"A price of {price:g} for {term:g} years is a yield of {rate:.1%}."
            advice = "Give the price of 1 paid after that many years: no rate, and no price per 100."
            problems.append(sheet.problem(f"{message} {advice}", usual, column))
    raise_any(problems)
    # Rates pass for the prices of long bonds, but they hardly fall with the term as such prices would.
    terms, logs = np.array(list(bonds)), np.log([cells[today[0]] for cells in values[1 : 1 + len(bonds)]])
    if logs[0] < np.log(0.15) and len(terms) > 1 and logs[-1] / terms[-1] > 0.75 * logs[0] / terms[0]:
        message = "These look like rates: they do not fall with the term as prices so low would. Give bond prices."
        raise InvalidRequest([sheet.problem(message, int(today[0]), bonds[terms[0]])])
