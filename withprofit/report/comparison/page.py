"""A comparison as one HTML page, with no script and nothing to fetch."""

from collections.abc import Mapping

from withprofit.report.comparison.inputs import input_section, run_section
from withprofit.report.comparison.values import VERDICTS, value_sections
from withprofit.report.content import Section
from withprofit.report.formats import one_line
from withprofit.report.html.page import templates
from withprofit.schema.result.comparison import ComparedRun, ResultComparison

_BADGES = dict.fromkeys(VERDICTS.values(), "") | {VERDICTS["exact"]: "warn", VERDICTS["stands_out"]: "warn"}
_HEADLINE = {"guaranteed": "Guaranteed", "bonus": "Future bonus", "total": "Total", "own_funds": "Own funds"}


def comparison_sections(comparison: ResultComparison) -> list[Section]:
    """What both the page and the terminal show."""
    return [input_section(comparison), *value_sections(comparison), run_section(comparison)]


def run_title(run: ComparedRun) -> str:
    """Its name, and the job or file."""
    return one_line(f"{run.name} ({run.source})" if run.name else run.source)


def render_comparison(comparison: ResultComparison, links: Mapping[str, str] | None = None) -> str:
    """`links` are addresses for the page's top bar, by their text."""
    template = templates().get_template("comparison.html")
    return template.render(
        sections=comparison_sections(comparison),
        titles={"A": run_title(comparison.a), "B": run_title(comparison.b)},
        headline={title: comparison.values[name] for name, title in _HEADLINE.items() if name in comparison.values},
        notes=[one_line(note.message) for note in comparison.notes],
        verdicts=VERDICTS,
        badges=_BADGES,
        links=links or {},
    )
