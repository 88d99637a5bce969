"""Which of a file's tables belong together.

The library splits a table wherever the step between its ages changes, and gives a select table as two.
"""

import re
from dataclasses import dataclass, field

from withprofit.readers.cells.sheet import key, words
from withprofit.readers.soa.content import SoaFile, SoaTable


@dataclass(frozen=True)
class TableGroup:
    """The tables that make one decrement or scale. Each list holds pieces, by increasing age.

    With `select`, the `main` pieces are the ultimate table.
    """

    main: list[SoaTable]
    select: list[SoaTable] = field(default_factory=list)

    @property
    def tables(self) -> list[SoaTable]:
        """All of them, the select part first."""
        return self.select + self.main


def table_groups(file: SoaFile) -> list[TableGroup]:
    """The file's decrements or scales, in its order."""
    joined: list[list[SoaTable]] = []
    for table in file.tables:
        if joined and _continues(joined[-1][-1], table, file):
            joined[-1].append(table)
        else:
            joined.append([table])
    groups: list[TableGroup] = []
    for pieces in joined:
        if groups and not groups[-1].select and _is_select_of(groups[-1].main[0], pieces[0]):
            groups[-1] = TableGroup(main=pieces, select=groups[-1].main)
        else:
            groups.append(TableGroup(main=pieces))
    return groups


def title(table: SoaTable) -> str:
    """A table's description, without the range of ages that ends it."""
    return re.split(r"\bMin(?:imum|\.)? ", table.description)[0].strip(" .,")


def _continues(before: SoaTable, table: SoaTable, file: SoaFile) -> bool:
    """Whether a table is the next piece of the one before: the same thing, at later ages."""
    if table.by != before.by or table.by[:1] != ["age"] or len(table.sheet.columns) != len(before.sheet.columns):
        return False
    is_same_thing = key(title(table)) == key(title(before)) or "abridged" in words(file.name)
    if not is_same_thing or _is_select_of(before, table) or not table.ages or not before.ages:
        return False
    return min(table.ages) > max(before.ages)


def _is_select_of(select: SoaTable, ultimate: SoaTable) -> bool:
    """Whether two tables are a select table and its ultimate table."""
    if select.by == ["age", "duration"]:
        return ultimate.by == ["age"] or (ultimate.only_duration or 0) > max(select.only_duration or 0, 1)
    if select.by != ["age"] or ultimate.by != ["age"] or not select.ages or not ultimate.ages:
        return False
    # A select period of one year may have no axis of durations, as in a(55).
    is_named = "select" in words(select.description) and "ultimate" in words(ultimate.description)
    return is_named and min(ultimate.ages) - min(select.ages) in (0, 1)
