"""The rows in which a terminal shows a result's `capital`, which is given as its JSON."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from withprofit.report.capital_parts import FIGURE_TITLES, MODULE_TITLES, RISKS


class CapitalRow(NamedTuple):
    """A label and its cells, which are text."""

    label: str
    cells: list[str]
    is_strong: bool


def module_rows(capital: dict[str, Any]) -> Iterator[CapitalRow]:
    """Gross, net and the standard error of each module, and under it those of its risks that are not 0."""
    modules = {row["name"]: row for row in capital["modules"]}
    binding = {"interest": capital["interest_scenario"], "lapse": capital["lapse_scenario"]}
    for module, risks in RISKS.items():
        for name in (module, *risks):
            row = modules[name]
            if name == module or row["gross"] or row["net"]:
                label = MODULE_TITLES[name] if name == module else f"  {MODULE_TITLES[binding.get(name, name)]}"
                yield CapitalRow(label, [_text(row[key]) for key in ("gross", "net", "standard_error")], name == module)


def summary_rows(capital: dict[str, Any]) -> Iterator[CapitalRow]:
    """The value, and any standard error, of each figure from the basic requirement to the ratio."""
    for field, title in FIGURE_TITLES.items():
        form = "z,.1%" if field == "ratio" else "z,.2f"
        error = f"{field}_standard_error"
        cells = [_text(capital[field], form), _text(capital[error], form) if error in capital else ""]
        yield CapitalRow(title, cells, field in ("scr", "ratio"))


def _text(number: float | None, form: str = "z,.2f") -> str:
    return "n/a" if number is None else format(number, form)
