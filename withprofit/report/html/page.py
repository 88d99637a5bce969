"""The report as one HTML page, with no script and nothing to fetch."""

import base64
import hashlib
from collections.abc import Mapping
from functools import cache
from importlib.resources import files

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from withprofit.report import formats
from withprofit.report.content import TEST_FAILED, TEST_PASSED, TEST_TOO_FEW
from withprofit.report.explanation import policy_sections, policy_summary
from withprofit.report.html import bars, plots
from withprofit.report.sections import sections
from withprofit.report.sections.checks import worst_verdict
from withprofit.report.valuation import ReportInput
from withprofit.schema.result.explanation import Explanation

_MOST_TABLE_ROWS = 500
"""A longer table is cut short on the page. The workbook has all of it."""

_BADGES = {TEST_PASSED: "good", TEST_TOO_FEW: "warn", TEST_FAILED: "bad"}
_HEADLINES = {TEST_PASSED: "All checks passed", TEST_TOO_FEW: "Checks: too few to tell", TEST_FAILED: "A check failed"}
_STYLE = (files("withprofit.report.html") / "templates" / "style.css").read_text(encoding="utf-8")


def source_hash(text: str) -> str:
    """How a Content-Security-Policy allows the style sheet or script that has this text."""
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"


CONTENT_POLICY = (
    f"default-src 'none'; style-src {source_hash(_STYLE)}; img-src data:; base-uri 'none'; form-action 'self'"
)
"""Allows the one style sheet, and so no `style` attribute."""


@cache
def templates(*packages: str) -> Environment:
    """The report's templates, and those of other packages that extend its `base.html`."""
    environment = Environment(
        loader=ChoiceLoader([PackageLoader(package) for package in (*packages, "withprofit.report.html")]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    environment.globals.update(style_sheet=Markup(_STYLE), content_policy=CONTENT_POLICY, most_rows=_MOST_TABLE_ROWS)
    environment.globals.update(formats=formats, bars=bars, Plot=plots.Plot, badges=_BADGES, headlines=_HEADLINES)
    return environment


def render_page(valuation: ReportInput, links: Mapping[str, str] | None = None, policy_page: str | None = None) -> str:
    """The page. `links` are addresses for its top bar, by their text. `policy_page` is where a policy is opened."""
    template = templates().get_template("report.html")
    return template.render(
        sections=sections(valuation),
        name=valuation.name,
        summary=valuation.summary,
        result=valuation.result,
        verdict=worst_verdict(valuation.result.checks),
        links=links or {},
        policy_page=policy_page,
        first_policy=valuation.policies["id"][0],
    )


def render_policy_page(
    policy: Explanation, links: Mapping[str, str] | None = None, policy_page: str | None = None
) -> str:
    """One policy's page. The last two arguments are those of `render_page`."""
    template = templates().get_template("policy.html")
    return template.render(
        policy=policy,
        summary=policy_summary(policy),
        sections=policy_sections(policy),
        links=links or {},
        policy_page=policy_page,
    )
