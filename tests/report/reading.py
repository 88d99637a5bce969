"""Requests for the report's tests, and a page or a workbook as its reader sees it."""

import io
import json
from html.parser import HTMLParser

import openpyxl

import withprofit
from tests.service.harness import Json, small_request
from withprofit.report.valuation import ReportInput
from withprofit.report.xlsx.workbook import write_workbook

AWKWARD = ["<script>alert(1)</script>", "=1+1", "007", "{=A1}", "http://localhost/", "<r>&</r>", '"><img src=x>']


def awkward_request() -> Json:
    """Each awkward text names a policy and a product, and one a state. A high premium puts ids in a warning."""
    request = json.loads(json.dumps(small_request(paths=1, engine="statewise")).replace('"disabled"', '"=2+2<i>"'))
    request["products"] = dict.fromkeys(AWKWARD, request["products"]["pension"])
    request["policies"] = [
        request["policies"][0] | {"id": text, "product": text, "premium": 50_000} for text in AWKWARD
    ]
    return dict(request)


def valued(request: Json) -> ReportInput:
    result = withprofit.value(request)
    return ReportInput.of(result, json.dumps(request).encode(), result.policy_table())


def workbook_of(valuation: ReportInput) -> openpyxl.Workbook:
    out = io.BytesIO()
    write_workbook(valuation, out)
    return openpyxl.load_workbook(out)


class Page(HTMLParser):
    """A page's elements with their attributes, its texts by the element that holds them, and its tables' rows."""

    def __init__(self, html: str) -> None:
        super().__init__()
        self.elements: list[tuple[str, dict[str, str | None]]] = []
        self.texts: dict[str, list[str]] = {}
        self.rows: list[list[str]] = []
        self._in_cell = False
        self.feed(html)

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        self.elements.append((tag, dict(attrs)))
        if tag == "tr":
            self.rows.append([])
        elif tag == "td":
            self.rows[-1].append("")
            self._in_cell = True

    def handle_endtag(self, tag: str) -> None:
        self._in_cell &= tag != "td"

    def handle_data(self, data: str) -> None:
        if data.strip():
            self.texts.setdefault(self.elements[-1][0], []).append(data.strip())
        if self._in_cell:
            self.rows[-1][-1] += data.strip()

    def values(self, attribute: str) -> list[str]:
        return [value for _, attributes in self.elements if (value := attributes.get(attribute))]

    def row(self, name: str) -> list[str]:
        return next(row[1:] for row in self.rows if row and row[0] == name)
