"""Sensitivities through the service, and on the page, in the workbook and on the command line."""

import io
import json
import subprocess

import openpyxl
import pytest

import withprofit
from tests.report.reading import Page
from tests.service.harness import COMMAND, ROOT, figures
from tests.validation.life_shocks.by_hand import fund, with_life_shocks

NAME = "=1+1 <b>[red]"


@pytest.fixture(scope="module")
def request_():
    request = json.loads((ROOT / "examples" / "sensitivities.json").read_bytes())
    request["run"] = {"scenarios": 20, "step": 0.25}
    request["sensitivities"][1]["name"] = NAME
    return request


def test_the_service_values_and_shows_them(site, request_):
    job = site.submit(request_)
    result = site.result(job)
    assert figures(result) == figures(withprofit.value(request_).model_dump(mode="json"))
    change = result["sensitivities"][1]["change"]
    expected = [change[name] for name in ("guaranteed", "bonus", "assets", "own_funds")]
    assert change["guaranteed"] > 0 > change["bonus"]

    page = Page(site.client.get(f"{job}/report").text)
    shown = [float(text.replace(",", "").replace("−", "-")) for text in page.row(NAME)[:4]]
    assert shown == pytest.approx(expected, abs=0.5)
    assert "Change in the liabilities" in page.texts["h3"]

    sheet = openpyxl.load_workbook(io.BytesIO(site.client.get(f"{job}/result.xlsx").content))["Sensitivities"]
    row = next(row for row in sheet.iter_rows() if row[0].value == NAME)
    assert row[0].data_type == "s"
    assert [cell.value for cell in row[1:5]] == pytest.approx(expected)
    assert len(sheet._charts) == 1


def test_the_command_line_prints_the_table(site, request_, tmp_path):
    (tmp_path / "request.json").write_text(json.dumps(request_))
    command = [COMMAND, "value", str(tmp_path / "request.json"), "--server", site.url]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    change = site.value(request_)["sensitivities"][1]["change"]
    assert f"{change['own_funds']:,.0f}" in next(line for line in lines if NAME in line)


def test_the_page_and_the_workbook_state_a_life_shock_and_whom_it_hit(site):
    job = site.submit(with_life_shocks(fund(), ["catastrophe", "lapse down", "expense"]))
    hit = site.result(job)["sensitivities"][0]["policies_hit"]
    page = site.client.get(f"{job}/report").text
    sheet = openpyxl.load_workbook(io.BytesIO(site.client.get(f"{job}/result.xlsx").content))["Sensitivities"]
    rows = [[cell for cell in row if cell is not None] for row in sheet.iter_rows(values_only=True)]
    assert ["catastrophe", hit] in rows
    for words in ("Policies hit", "first_year_addition", "adverse_only", "largest_lapse_fall", "expense_inflation"):
        assert words in page
        assert words in str(rows)
