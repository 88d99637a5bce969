"""Which column of a policy file holds which field."""

from collections.abc import Sequence
from dataclasses import dataclass

from withprofit.errors import InvalidRequest, Problem
from withprofit.portfolio.policies import STANDARD_FIELDS
from withprofit.readers.cells.sheet import Sheet, SheetColumn, key, listed
from withprofit.readers.cells.where import where_columns
from withprofit.readers.column_formulas import ColumnFormula, column_or_formula
from withprofit.schema.fields import nearest, suggestion
from withprofit.schema.files import PolicyFile
from withprofit.schema.parse import pointer, raise_any
from withprofit.schema.result import Notice

_SLIP = 0.8
_TEXT_FIELDS = ("id", "product", "state", "sex", "birth_date")
_NO_SLIPS = {"account", "country", "county", "discount", "estate", "statue", "producer", "idx", "agent"}
_OTHER_NAMES = {
    "id": "policyid policy policyno policynumber pointid",
    "birth_date": "dateofbirth dob born birthday",
    "sex": "gender",
    "state": "status currentstatus currentstate",
    "count": "policycount number lives weight",
    "free_policy": "paidup",
}
_MEANINGS = {name: field for field, names in _OTHER_NAMES.items() for name in names.split()}
_SAME = {"age": "birth_date", "birth_date": "age"}

_Sources = dict[str, SheetColumn | ColumnFormula]
"""By field, where its values come from."""


@dataclass(frozen=True)
class Headers:
    """The column or the formula of each field that has one, and warnings about the other columns.

    `operands` has the formulas' columns that `values` or `defaults` name, by the name that stands there.
    """

    columns: dict[str, SheetColumn]
    formulas: dict[str, ColumnFormula]
    operands: dict[str, SheetColumn]
    notices: list[Notice]


def match_headers(
    sheet: Sheet, spec: PolicyFile, named: set[str], labels: Sequence[str] = (), also_read: Sequence[SheetColumn] = ()
) -> Headers:
    """Match by `columns`, then by the exact name, then in any case and spacing. `named` are the formulas' fields.

    `labels` are further fields, which only group the policies. One may share its column with another field.
    The columns `also_read` have another use, so it is no fault if they hold no field.
    """
    origin, fields = sheet.origin, [*STANDARD_FIELDS, *sorted(named - set(STANDARD_FIELDS))]
    found = _mapped(sheet, spec, [*fields, *labels])
    formulas = {field: source for field, source in found.items() if isinstance(source, ColumnFormula)}
    in_formulas = {id(column) for source in formulas.values() for column in source.columns.values()}
    problems: list[Problem] = []

    ignored = {key(name) or name for name in spec.ignore}
    taken = {id(column) for column in found.values()}
    taken |= {id(c) for name in spec.ignore for c in sheet.matching(name) if name in (c.letter, c.full_name)}
    rest = [c for c in sheet.columns if id(c) not in taken and (key(c.name) or c.name) not in ignored]
    open_fields = [field for field in fields if field not in found and _SAME.get(field) not in found]
    for exact in (True, False):
        for field in (field for field in open_fields if field not in found):
            alike = [column for column in rest if key(column.name) == key(field)]
            if exact and not any(column.name == field for column in alike):
                continue
            alike = [column for column in alike if column.name == field or column.name not in fields]
            if len(alike) > 1:
                message = f"The columns {listed(c.name for c in alike)} could each be {field!r}. Rename all but one."
                problems.append(origin.problem(message, sheet.header_row, alike[1].name))
            if alike:
                found[field], rest = alike[0], [column for column in rest if column is not alike[0]]

    lacking = {key(field): field for field in fields if field not in found and _SAME.get(field) not in found}
    read_otherwise = in_formulas | {id(column) for column in (*where_columns(sheet), *also_read)}
    rest = [column for column in rest if id(column) not in read_otherwise]
    hints = {}
    found |= {name: column for name in labels if name not in found and (column := sheet.find(name))}
    of_labels = {id(found.get(name)) for name in labels}
    for column in rest:
        name = key(column.name)
        if name not in _NO_SLIPS and name not in map(key, fields) and (slip := nearest(name, lacking, _SLIP)):
            message = f"Is this column {lacking[slip]!r}? If so, rename it or map it in `columns`."
            problems.append(origin.problem(f"{message} If not, list it in `ignore`.", sheet.header_row, column.name))
        elif _MEANINGS.get(name) in lacking.values():
            hints[_MEANINGS[name]] = f"If {column.name!r:.60} is {_MEANINGS[name]!r}, map it in `columns`."
    # A label's column is still reported if it may have been meant as a field that is lacking.
    rest = [column for column in rest if id(column) not in of_labels or _MEANINGS.get(key(column.name)) in hints]
    operands = {
        name: column
        for name in (*spec.values, *spec.defaults)
        for column in sheet.columns
        if id(column) in in_formulas and found.get(name, column) is column and key(name) == key(column.name)
    }
    raise_any(problems + _option_problems(sheet, spec, found, [*fields, *labels, *operands], operands, hints))
    return Headers(
        columns={field: source for field, source in found.items() if isinstance(source, SheetColumn)},
        formulas=formulas,
        operands=operands,
        notices=_notices(found, rest, hints, spec),
    )


def _mapped(sheet: Sheet, spec: PolicyFile, fields: list[str]) -> _Sources:
    """The fields that `columns` names."""
    origin = sheet.origin
    found: _Sources = {}
    problems: list[Problem] = []
    for ours, theirs in spec.columns.items():
        at = f"columns{pointer(ours)}"
        if ours not in fields and (slip := nearest(ours, set(fields) - spec.columns.keys(), _SLIP)):
            problems.append(origin.problem(f"Unknown field {ours!r}. Did you mean {slip!r}?", at=at))
        elif ours not in fields and theirs in fields and not sheet.find(theirs):
            problems.append(origin.problem(f"Our name is the key: write {{{theirs!r}: {ours!r}}}.", at=at))
        else:
            try:
                found[ours] = column_or_formula(sheet, theirs, at)
            except InvalidRequest as error:
                problems.extend(error.problems)
        if ours in _TEXT_FIELDS and isinstance(found.get(ours), ColumnFormula):
            problems.append(origin.problem(f"A formula gives a number, and {ours!r} is none. Name one column.", at=at))
    raise_any(problems)
    return found


def _option_problems(
    sheet: Sheet,
    spec: PolicyFile,
    found: _Sources,
    fields: list[str],
    operands: dict[str, SheetColumn],
    hints: dict[str, str],
) -> list[Problem]:
    origin, problems, given = sheet.origin, [], found.keys() | spec.defaults.keys()
    for field in spec.values.keys() - found.keys() - operands.keys():
        message = f"`values` is for a field that has a column, and {field!r} has none. {suggestion(field, found)}"
        problems.append(origin.problem(message, at=f"values{pointer(field)}"))
    for field in spec.defaults.keys() - set(fields):
        if slip := nearest(field, set(fields) - spec.defaults.keys() - {*found}.difference(STANDARD_FIELDS), _SLIP):
            message = f"Unknown field {field!r}. Did you mean {slip!r}?"
            problems.append(origin.problem(message, at=f"defaults{pointer(field)}"))
    for names in (("product",), ("age", "birth_date")):
        if not given & set(names):
            message = f"The file has no column {' or '.join(map(repr, names))}; it has "
            advice = hints.get(names[-1], "Map one in `columns`, or give a value in `defaults`.")
            problems.append(
                origin.problem(f"{message}{listed(c.name for c in sheet.columns)}. {advice}", sheet.header_row)
            )
    age, birth_date = found.get("age"), found.get("birth_date")
    if isinstance(age, ColumnFormula) and birth_date is not None:
        message = "`columns` gives both a formula for the age and birth dates. Keep one of them."
        problems.append(origin.problem(message, at="columns/age"))
    elif isinstance(age, SheetColumn) and isinstance(birth_date, SheetColumn) and (age.given & birth_date.given).any():
        message = "The file has both ages and birth dates. List the column that is not to count in `ignore`."
        problems.append(origin.problem(message, sheet.header_row, age.name, at="ignore"))
    return sorted(problems, key=lambda problem: problem.pointer)


def _notices(found: _Sources, rest: list[SheetColumn], hints: dict[str, str], spec: PolicyFile) -> list[Notice]:
    notices = []
    if rest:
        message = f"Nothing reads these columns of the policy file: {listed(column.name for column in rest)}."
        notices.append(Notice(code="unused_column", message=" ".join([message, *hints.values()])))
    if "id" not in found and "id" not in spec.defaults:
        message = "The policy file has no column 'id', so each policy is named by its row number."
        notices.append(Notice(code="ids_from_rows", message=message))
    return notices
