"""The SOA's mortality tables, each compared with its own XML by a plain parser that shares no code with the reader.

One table in sixteen is compared, and every one of an unusual kind. With WITHPROFIT_ALL_TABLES=1, all of them are.
"""

import math
import os
import tarfile
from itertools import pairwise
from xml.etree import ElementTree

import pytest

from tests.readers.forms import faults, table
from tests.support import shared_file
from withprofit.errors import InvalidRequest

# What these tables are, from their descriptions and comments. The reader has to tell it from the file.
ULTIMATE_BY_ISSUE_AGE = {3602, 3604}
SELECT_BY_ATTAINED_AGE = {2362, 2372}
FIVE_YEAR_ENTRY_AGES = {352, 354}
ONE_YEAR_SELECT = {812, 842, 852}
SURVIVORS = {2746, 2756, 2760, 2764, 2914, 2922, 2924, 2926}
SEVERAL = {3124, 3126, 3128, 3130, 3132, 3142, 3144, 3146, 3148, 3150}
BY_CALENDAR_YEAR = {1502, 1924}
BY_YEAR_OF_BIRTH = {1578}
NO_YEARLY_DECREMENT = {1554, 2034, 3140}
RISING_SURVIVORS = {2718}
REFUSED = NO_YEARLY_DECREMENT | RISING_SURVIVORS
UNUSUAL = {2050, 2332, 2360, 2370, 23004}.union(
    *(ULTIMATE_BY_ISSUE_AGE, SELECT_BY_ATTAINED_AGE, FIVE_YEAR_ENTRY_AGES, ONE_YEAR_SELECT, SURVIVORS, SEVERAL),
    *(BY_CALENDAR_YEAR, BY_YEAR_OF_BIRTH, REFUSED),
)


@pytest.fixture(scope="module")
def library():
    with tarfile.open(shared_file("data/tables/soa_mortality.tar.xz")) as archive:
        return {
            int(member.name.rpartition("/")[2][1:-4]): archive.extractfile(member).read()
            for member in archive
            if member.isfile()
        }


def plainly(data):
    """For each table of the XML, its numbers by (age, label). The label is 1 where there is no second axis."""
    return [
        {
            (int(outer.get("t")), int(y.get("t"))) if outer.get("t") else (int(y.get("t")), 1): float(y.text)
            for outer in element.find("Values")
            for y in outer.iter("Y")
            if y.text
        }
        for element in ElementTree.fromstring(data).iter("Table")
    ]


def by_age(found):
    return dict(zip(found.ages, found.values, strict=True))


def column(cells, label=1):
    return {age: value for (age, own), value in cells.items() if own == label}


def surviving(found, start, end):
    q = by_age(found)
    return math.prod(1 - q[age] for age in range(start, end))


def check_survivors(found, lives):
    ages = sorted(lives)
    for age in ages[1:]:
        if lives[age] or age - 1 in found.ages:
            assert lives[ages[0]] * surviving(found, ages[0], age) == pytest.approx(lives[age], rel=1e-9)


def check_select(number, found, select, ultimate):
    first, last = min(label for _, label in select), max(label for _, label in select)
    expected = {(age, label - first): q for (age, label), q in select.items()}
    if number in SELECT_BY_ATTAINED_AGE:
        expected = {(age - year, year): q for (age, year), q in expected.items()}
    if number in FIVE_YEAR_ENTRY_AGES:
        expected = {(age + step, year): q for (age, year), q in expected.items() for step in range(-2, 3)}
    rows = zip(found.select.entry_ages, found.select.values, strict=True)
    assert {(age, year): q for age, row in rows for year, q in enumerate(row) if q is not None} == expected
    later = last if number in ULTIMATE_BY_ISSUE_AGE else 0
    assert by_age(found) == {age + later: q for (age, _), q in ultimate.items()}


def check(number, data):
    tables = plainly(data)
    pieces = {age: value for cells in tables for age, value in column(cells).items()}
    if number in SEVERAL:
        assert [problem.pointer for problem in faults(table, data)] == ["/tables/q/column"]
        for place, cells in enumerate(tables, 1):
            assert by_age(table(data, column=str(place))) == column(cells)
        assert by_age(table(data, column="healthy annuitant")) == column(tables[1])
    elif number in BY_YEAR_OF_BIRTH:
        assert [problem.pointer for problem in faults(table, data)] == ["/tables/q/year"]
        check_survivors(table(data, year=1960), column(tables[0], 1960))
    elif number in BY_CALENDAR_YEAR:
        found = table(data)
        read = {(age, year): q for age, row in by_age(found).items() for year, q in zip(found.years, row, strict=True)}
        assert read == tables[0]
    elif number in SURVIVORS:
        check_survivors(table(data), pieces)
    elif b"Abridged Life Table" in data and len(tables) > 1:
        found, ages = table(data), sorted(pieces)
        for age, following in pairwise(ages):
            assert 1 - surviving(found, age, following) == pytest.approx(pieces[age], abs=1e-12)
    elif len(tables) == 2:
        check_select(number, table(data), *tables)
    else:
        found = table(data)
        assert (len(tables), by_age(found), found.select, found.by) == (1, pieces, None, "age")


def test_each_table_is_read_as_its_xml_has_it(library):
    assert len(library) == 924
    numbers = sorted(library)
    if not os.environ.get("WITHPROFIT_ALL_TABLES"):
        numbers = sorted(UNUSUAL.union(numbers[::16]))
    refused = {}
    for number in numbers:
        try:
            table(library[number]) if number in REFUSED else check(number, library[number])
        except InvalidRequest as error:
            refused[number] = str(error)
        except AssertionError as error:
            error.add_note(f"Table {number}")
            raise
    assert set(refused) == REFUSED, refused


@pytest.mark.parametrize(("name", "age", "q"), [("t2360.xml", 65, 0.014243), ("t3601.xml", 55, 0.00727)])
def test_published_ultimate_rates(name, age, q):
    assert by_age(table(shared_file(f"data/tables/{name}").read_bytes()))[age] == q
