"""The portfolio as columns, and the checks that turn rows into it."""

import datetime
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from withprofit.arrays import Floats, Ints, Mask
from withprofit.errors import Problem
from withprofit.schema import limits
from withprofit.schema.contract import TIME_IN_STATE
from withprofit.schema.fields import is_number, iso_date, nearest, suggestion
from withprofit.schema.parse import pointer, raise_any, refuse
from withprofit.schema.request import Business, Policy

STANDARD_FIELDS = tuple(Policy.model_fields)
"""The fields that every policy may have. Any further one is a number that formulas can name."""
SEXES = ("male", "female")
MALE = SEXES.index("male")
NOT_GIVEN = -1
"""In place of an index, such as that of the sex: the row has no value."""
_UNKNOWN = -2
"""In place of an index: the row's value is none of the options. It is a problem, so `Policies` never holds it."""
_FIRST_STATE = 0
_DAYS_IN_400_YEARS = 146_097
Columns = dict[str, list[Any]]
"""Field name to a JSON value for each row; None where the row has none."""
Locate = Callable[[int, str, str], Problem]
"""The problem for a row, a field and a message."""


@dataclass(frozen=True)
class Policies:
    """Checked policies, with an array for each field. Every array has the one axis policy.

    `product` is an index into the request's products, `state` into that product's states, and `sex` into `SEXES`, or
    else `NOT_GIVEN`. `numbers` holds the further fields, with NaN where a policy has none.
    """

    id: list[str]
    product: Ints
    state: Ints
    sex: Ints
    free_policy: Mask
    solve_premium: Mask
    age: Floats
    count: Floats
    bonus_units: Floats
    numbers: dict[str, Floats]

    def __len__(self) -> int:
        return len(self.id)

    def take(self, rows: Ints, names: Iterable[str] | None = None) -> Self:
        """Some rows, with all their numeric fields or only the named ones."""
        kept = self.numbers.keys() if names is None else self.numbers.keys() & names
        return type(self)(
            id=[self.id[row] for row in rows.tolist()],
            product=self.product[rows],
            state=self.state[rows],
            sex=self.sex[rows],
            free_policy=self.free_policy[rows],
            solve_premium=self.solve_premium[rows],
            age=self.age[rows],
            count=self.count[rows],
            bonus_units=self.bonus_units[rows],
            numbers={name: self.numbers[name][rows] for name in sorted(kept)},
        )

    def field(self, name: str) -> Floats:
        """A numeric field, as a formula sees it."""
        if name == "count":
            return self.count
        if name == "bonus_units":
            return self.bonus_units
        return self.numbers[name] if name in self.numbers else np.full(len(self), np.nan)


def label_fields(business: Business, named: set[str]) -> list[str]:
    """The fields that only group the policies, and so may be text. `named` are those that formulas read."""
    names = business.breakdowns.column_names if business.breakdowns else []
    return [name for name in names if name not in named and name not in STANDARD_FIELDS]


def locate_row(row: int, field: str, message: str) -> Problem:
    """The problem in a row of the list of policies in the request."""
    return Problem(pointer=pointer("policies", row, field), message=message)


def columns_of(rows: Any) -> Columns:
    """The request's list of rows, as a list of values for each field."""
    if not isinstance(rows, list) or not rows:
        raise refuse("/policies", 'Give a list of one or more policies, or a file as {"file": …}.')
    if len(rows) > limits.POLICIES:
        raise refuse("/policies", f"There are {len(rows):,} policies; the limit on policies is {limits.POLICIES:,}.")
    not_objects = [index for index, row in enumerate(rows) if not isinstance(row, dict)][: limits.PROBLEMS + 1]
    raise_any(
        [Problem(pointer=pointer("policies", index), message="Give a JSON object here.") for index in not_objects]
    )
    names = set().union(*rows)
    if len(names) > limits.POLICY_FIELDS:
        raise refuse("/policies", f"The rows are past the limit of {limits.POLICY_FIELDS} different policy fields.")
    return {name: [row.get(name) for row in rows] for name in sorted(names)}


def decimal_year(date: datetime.date) -> float:
    """Calendar time: 2012-01-01 is 2012.0."""
    days = datetime.date(date.year, 12, 31).timetuple().tm_yday
    return date.year + (date.timetuple().tm_yday - 1) / days


def age_on(birth: datetime.date, date: datetime.date) -> float:
    """Whole years, plus the share of the days between the last birthday and the next that have passed."""
    today = _day_number(date.year, date.month, date.day)
    years = date.year - birth.year
    if _day_number(date.year, birth.month, birth.day) > today:
        years -= 1
    last_birthday = _day_number(birth.year + years, birth.month, birth.day)
    next_birthday = _day_number(birth.year + years + 1, birth.month, birth.day)
    return years + (today - last_birthday) / (next_birthday - last_birthday)


def _day_number(year: int, month: int, day: int) -> int:
    """A count of days, of which only differences matter. 29 February is 1 March in a year that has none.

    The calendar repeats every 400 years, so this holds also for years that `datetime` does not have.
    """
    cycles, year_in_cycle = divmod(year, 400)
    return datetime.date(2000 + year_in_cycle, month, 1).toordinal() + day - 1 + cycles * _DAYS_IN_400_YEARS


class PolicyReader:
    """Checks columns of policies against a request. `named` are the fields that its formulas read."""

    def __init__(self, business: Business, columns: Columns, named: set[str], locate: Locate) -> None:
        self.business = business
        self.columns = columns
        self.named = named
        self.locate = locate
        self.rows = len(next(iter(columns.values()), [None]))
        self.problems: list[Problem] = []

    def read(self) -> Policies:
        """The policies, or an error with the problems of all their fields."""
        product = self._checked_codes("product", list(self.business.products))
        self._report(~self._given("product"), "product", lambda _: "The field 'product' is required; add it.")
        policies = Policies(
            id=self._ids(),
            product=product,
            state=self._states(product),
            sex=self._checked_codes("sex", list(SEXES)),
            free_policy=self._flag("free_policy"),
            solve_premium=self._flag("solve_premium"),
            age=self._ages(),
            count=self._non_negative("count", 1.0),
            bonus_units=self._non_negative("bonus_units", 0.0),
            numbers={name: self._further_field(name) for name in self.columns if name not in STANDARD_FIELDS},
        )
        has_durations = [index for index, item in enumerate(self.business.products.values()) if item.durations]
        negative = (policies.field(TIME_IN_STATE) < 0) & np.isin(product, has_durations)
        self._report(negative, TIME_IN_STATE, lambda value: f"`{TIME_IN_STATE}` cannot be negative, as {value:g} is.")
        message = "A free policy pays no premiums, so there is none to solve; remove `solve_premium`."
        self._report(policies.free_policy & policies.solve_premium, "solve_premium", lambda _: message)
        raise_any(self.problems)
        return policies

    def _values(self, name: str) -> list[Any]:
        return self.columns.get(name) or [None] * self.rows

    def _where(self, name: str, test: Callable[[Any], bool]) -> Mask:
        return np.fromiter(map(test, self._values(name)), bool, self.rows)

    def _given(self, name: str) -> Mask:
        if name not in self.columns:
            return np.zeros(self.rows, bool)
        return np.array([value is not None for value in self.columns[name]])

    def _all_of_type(self, name: str, *types: type) -> bool:
        return set(map(type, self._values(name))) <= {*types, type(None)}

    def _report(self, wrong: Mask, name: str, message: Callable[[Any], str]) -> None:
        """Note a problem in the field `name` of each wrong row. `message` words it from the row's value."""
        values = self._values(name)
        for row in np.flatnonzero(wrong)[: limits.PROBLEMS + 1].tolist():
            self.problems.append(self.locate(row, name, message(values[row])))

    def _ids(self) -> list[str]:
        ids = [str(value) if type(value) in (str, int) else "" for value in self._values("id")]
        lengths = np.fromiter(map(len, ids), np.int64, self.rows)
        message = f"Every policy needs an `id`: a text of 1 to {limits.NAME_CHARACTERS} characters."
        self._report((lengths == 0) | (lengths > limits.NAME_CHARACTERS), "id", lambda _: message)
        if len(set(ids)) < self.rows:
            first = {name: row for row, name in reversed(list(enumerate(ids)))}
            repeated = np.array([bool(name) and first[name] != row for row, name in enumerate(ids)])
            self._report(repeated, "id", lambda name: f"Duplicate id {name!r}; give each policy its own.")
        return ids

    def _codes(self, name: str, options: list[str]) -> Ints:
        """The index of each value among the options: `NOT_GIVEN` for no value, `_UNKNOWN` for any other."""
        codes: dict[str | None, int] = {option: index for index, option in enumerate(options)} | {None: NOT_GIVEN}
        values = self._values(name)
        if not self._all_of_type(name, str):
            values = [value if value is None or isinstance(value, str) else "" for value in values]
        return np.array([codes.get(value, _UNKNOWN) for value in values], np.int64)

    def _report_unknown(self, wrong: Mask, name: str, options: list[str]) -> None:
        self._report(wrong, name, lambda value: f"Unknown {name} {value!r:.100}. {suggestion(str(value), options)}")

    def _checked_codes(self, name: str, options: list[str]) -> Ints:
        codes = self._codes(name, options)
        self._report_unknown(codes == _UNKNOWN, name, options)
        return codes

    def _states(self, product: Ints) -> Ints:
        """Each policy's state, as an index into its product's states. By default it is the first."""
        states_by_product = [item.states for item in self.business.products.values()]
        all_states = sorted(set().union(*states_by_product))
        codes = self._codes("state", all_states)
        state = np.where(codes == NOT_GIVEN, _FIRST_STATE, _UNKNOWN)
        for index, states in enumerate(states_by_product):
            index_in_product = np.array([states.index(name) if name in states else _UNKNOWN for name in all_states])
            of_product = product == index
            named = of_product & (codes >= 0)
            state[named] = index_in_product[codes[named]]
            self._report_unknown(of_product & (state == _UNKNOWN), "state", states)
        return state

    def _flag(self, name: str) -> Mask:
        if not self._all_of_type(name, bool):
            wrong = self._where(name, lambda value: value is not None and type(value) is not bool)
            self._report(wrong, name, lambda value: f"Give true or false, not {value!r:.100}.")
        return np.array([value is True for value in self._values(name)])

    def _number(self, name: str) -> Floats:
        """A numeric field, with NaN where it is missing. Values are tested one by one only if one is wrong."""
        values = self._values(name)
        if self._all_of_type(name, int, float):
            try:
                numbers = np.array(values, np.float64)
                if np.count_nonzero(np.abs(numbers) < 1e300) + values.count(None) == self.rows:
                    return numbers
            except OverflowError:
                pass
        valid = self._where(name, is_number)
        self._report(self._given(name) & ~valid, name, lambda value: f"Give a finite number, not {value!r:.100}.")
        return np.array([value if good else None for value, good in zip(values, valid, strict=True)], np.float64)

    def _non_negative(self, name: str, default: float) -> Floats:
        numbers = self._number(name)
        self._report(numbers < 0, name, lambda value: f"`{name}` cannot be negative, as {value:g} is.")
        return np.where(np.isnan(numbers), default, numbers)

    def _further_field(self, name: str) -> Floats:
        """A field that the user added. One that no formula reads is a problem if it is text, or looks misspelt."""
        if name in self.named:
            return self._number(name)
        given = self._given(name)
        known = [*STANDARD_FIELDS, *sorted(self.named)]
        slip = nearest(name, known, cutoff=0.8)
        if not self._all_of_type(name, int, float) or (slip and (given & ~self._given(slip)).any()):
            advice = suggestion(name, known) + (
                "" if slip else " A field of text can only be one of `breakdowns.columns`."
            )
            self._report(given, name, lambda _: f"Unknown field {name[:100]!r}. {advice}")
            return np.full(self.rows, np.nan)
        return self._number(name)

    def _ages(self) -> Floats:
        """The age at the valuation date, from `age` or from `birth_date`."""
        age = self._number("age")
        has_birth_date = self._given("birth_date")
        has_age = self._given("age")
        self._report(has_birth_date == has_age, "age", lambda _: "Give either `age` or `birth_date`.")
        date = self.business.valuation_date
        if date is None and has_birth_date.any():
            self.problems.append(Problem(pointer="/valuation_date", message="Birth dates need a `valuation_date`."))
        elif date is not None:
            texts = [
                str(value) for value, given in zip(self._values("birth_date"), has_birth_date, strict=True) if given
            ]
            ages = {text: _age_or_nan(text, date) for text in set(texts)}
            age[has_birth_date] = [ages[text] for text in texts]
            self._report(has_birth_date & np.isnan(age), "birth_date", lambda _: 'Give a date as "1970-04-03".')
        message = f"The age at the valuation date must lie between 0 and {limits.AGE:g}."
        for name, given in (("age", has_age), ("birth_date", has_birth_date)):
            self._report(given & ((age < 0) | (age > limits.AGE)), name, lambda _: message)
        return age


def _age_or_nan(text: str, date: datetime.date) -> float:
    try:
        return age_on(iso_date(text), date)
    except ValueError:
        return np.nan
