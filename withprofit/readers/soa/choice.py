"""The table that `column` names, in a file with several."""

import re

from withprofit.readers.cells.sheet import key
from withprofit.readers.origin import Origin
from withprofit.readers.soa.content import SoaFile, SoaTable
from withprofit.readers.soa.layouts import TableGroup, table_groups, title

_LONGEST_NAME = 60
_MOST_LISTED = 40


def chosen_group(file: SoaFile, column: str | None, origin: Origin) -> TableGroup:
    """The file's only decrement or scale, or the one that `column` names. An ultimate table may be named alone."""
    groups = table_groups(file)
    if column is None and len(groups) == 1:
        return groups[0]
    if column is None:
        choices = _listed([group.tables[0] for group in groups], file)
        message = f"The file has {len(groups)} tables. Choose one with `column`, by name or number: {choices}."
        raise origin.refuse(message, at="column")
    named = _named(file, column)
    meant = [group for group in groups if any(table.number in named for table in group.tables)]
    if len(meant) != 1:
        fault = "Several tables are" if meant else "No table is"
        choices = _listed([group.tables[0] for group in meant or groups], file)
        raise origin.refuse(f"{fault} named {column!r:.60}. Give a name or number: {choices}.", at="column")
    [group] = meant
    return group if any(table.number in named for table in group.select) else TableGroup(main=group.main)


def _named(file: SoaFile, column: str) -> set[int]:
    """The numbers of the tables that suit a name, by the strictest test that any of them passes."""
    wanted, short_names = _words(column), _short_names(file)
    by_name, by_number, by_phrase, by_words = set(), set(), set(), set()
    for table in file.tables if wanted else []:
        described = _words(table.description)
        if wanted in (described, _words(title(table)), _words(short_names[table.number])):
            by_name.add(table.number)
        if key(column).removeprefix("table") == str(table.number):
            by_number.add(table.number)
        if f" {' '.join(wanted)} " in f" {' '.join(described)} ":
            by_phrase.add(table.number)
        if set(wanted) <= set(described):
            by_words.add(table.number)
    is_small_number = re.fullmatch(r"[0-9]{1,2}", column.strip())
    return by_number if is_small_number else by_name or by_number or by_phrase or by_words


def _words(name: str) -> list[str]:
    """Whole words, so that `male` is no part of `female`, nor `smoker` of `non-smoker`."""
    return [key(word) for word in re.findall(r"[^\W_]+", re.sub(r"(?i)\bnon[- ]", "non", name))]


def _short_names(file: SoaFile) -> dict[int, str]:
    """Each table's title, without the words with which all of them begin and end."""
    pieces = [re.findall(r"(?i)(?:non[- ])?[^\W_]+|.", title(table)) for table in file.tables]
    start = _shared_length(pieces)
    end = _shared_length([piece[start:][::-1] for piece in pieces])
    return {
        table.number: "".join(piece[start : len(piece) - end]).strip(" .,-–") or title(table)
        for table, piece in zip(file.tables, pieces, strict=True)
    }


def _shared_length(lists: list[list[str]]) -> int:
    """With how many equal items all the lists begin."""
    differing = (place for place, items in enumerate(zip(*lists, strict=False)) if len(set(items)) > 1)
    return next(differing, min(map(len, lists)))


def _listed(tables: list[SoaTable], file: SoaFile) -> str:
    """What stands in quotes can be given as `column`: the name, or the number where the name is long or not its own."""
    names = _short_names(file)
    choices = []
    for table in tables[:_MOST_LISTED]:
        name = names[table.number]
        if 0 < len(name) <= _LONGEST_NAME and not name.isdecimal() and list(names.values()).count(name) == 1:
            choices.append(f"{name!r} ({table.number})")
        else:
            choices.append(f"'{table.number}' ({name[:200] or 'no name'})")
    return ", ".join(choices) + (", …" if len(tables) > _MOST_LISTED else "")
