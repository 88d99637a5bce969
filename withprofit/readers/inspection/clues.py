"""Which contents the words in a sheet speak for.

Two columns of numbers could be read as a table, an improvement or a curve. The clues choose the readers to try.
"""

from dataclasses import dataclass

from withprofit.readers.cells.sheet import key, listed, words
from withprofit.readers.inspection.mappings import POLICY_NAMES, SCENARIO_NAMES
from withprofit.readers.inspection.outline import SheetTop
from withprofit.schema.inspection import Content

_LEAST_WEIGHT: dict[Content, int] = {"policies": 3, "scenarios": 4}
"""One word is too little for these: any file with a column of ages could be read as policies."""
_ROWS_UNDER_HEADER = 2  # a header may go on, and some layouts have their names down the first columns


@dataclass(frozen=True)
class _Clue:
    """Counts once if a cell has one of the words, or if a cell as a whole is one."""

    content: Content
    weight: int
    words: str
    only_whole_cells: bool = False


_AGES = "age ages alder aalder alter leeftijd edad eta idade wiek agegroup"
_TERMS = "term terms maturity maturities tenor loebetid loeptid laufzeit restlaufzeit looptijd echeance maturite plazo"
_CLUES = [
    _Clue("table", 2, _AGES),
    _Clue("table", 2, "x rowcolumn policyyear", only_whole_cells=True),
    _Clue("table", 3, "q qx lx mx mu mux nqx mortality doedelighed sterbetafel sterfte mortalite lapse intensity"),
    _Clue("improvement", 2, _AGES),
    _Clue("improvement", 2, "x rowcolumn", only_whole_cells=True),
    _Clue("improvement", 3, "improvement improvements trend scale levetidsforbedring levetidsforbedringer"),
    _Clue("curve", 2, f"{_TERMS} scadenza yr mo"),
    _Clue("curve", 2, "yield yields forward fwd fwds swap rfr sveny yc rente zins taux spot zero curve rentekurve"),
    _Clue("curve", 1, "spot zero"),  # so that, of a workbook's sheets, the whole spot curve comes first
    _Clue("curve", 1, "curve"),
    _Clue("curve", 4, "llp"),  # in EIOPA's codes
    _Clue("curve", 1, "date dato datum 1aar 10y", only_whole_cells=True),
    _Clue("scenarios", 3, SCENARIO_NAMES["scenario"], only_whole_cells=True),
    _Clue("scenarios", 3, "deflator zcb zcbp"),
    _Clue("scenarios", 1, SCENARIO_NAMES["time"], only_whole_cells=True),
    _Clue("policies", 3, POLICY_NAMES["birth_date"], only_whole_cells=True),
    *(_Clue("policies", 2, POLICY_NAMES[name], only_whole_cells=True) for name in ("id", "product")),
    *(_Clue("policies", 1, POLICY_NAMES[name], only_whole_cells=True) for name in ("sex", "state", "count")),
    _Clue("policies", 1, _AGES),
    _Clue("policies", 2, "premium benefit assured insured pension annuity amount praemie ydelse beitrag premie prime"),
]


@dataclass(frozen=True)
class Evidence:
    """How strongly a sheet speaks for a content, and the cells that do."""

    weight: int
    cells: list[str]

    def __str__(self) -> str:
        return f"It has {listed(self.cells)}." if self.cells else "No word in it says what it holds."


def evidence(top: SheetTop, content: Content) -> Evidence:
    """From the sheet's name, its titles and its header. A single column is no evidence: it is prose or code."""
    if len(top.letters) < 2:
        return Evidence(0, [])
    rows = top.rows[: (top.header() or 0) + 1 + _ROWS_UNDER_HEADER]
    cells = list(dict.fromkeys(cell for row in [*rows, [top.name or ""]] for cell in row if cell))
    weight, found = 0, []
    for clue in (clue for clue in _CLUES if clue.content == content):
        if cell := next((cell for cell in cells if _has(clue, cell)), None):
            weight += clue.weight
            found.append(cell)
    return Evidence(weight, list(dict.fromkeys(found))) if weight >= _LEAST_WEIGHT.get(content, 1) else Evidence(0, [])


def _has(clue: _Clue, cell: str) -> bool:
    wanted = set(clue.words.split())
    return key(cell) in wanted or (not clue.only_whole_cells and bool(words(cell) & wanted))
