"""What a spreadsheet needs in the file to draw the workbook well, since it may work out nothing for itself."""

import io
import re
import zipfile

import pytest

from tests.report.reading import valued, workbook_of
from tests.service.harness import small_request
from withprofit.report.html.axes import Axis
from withprofit.report.sections import sections
from withprofit.report.xlsx.workbook import write_workbook


@pytest.fixture(scope="module")
def paper():
    return valued(small_request())


@pytest.mark.parametrize(
    ("largest", "style", "label"),
    [
        (8e8, "amount", '0,,"m"'),
        (1.2e6, "amount", '0.00,,"m"'),
        (0.09, "rate", "0%"),
        (0.02, "rate", "0.0%"),
        (3, "amount", "0"),
    ],
)
def test_an_axis_has_the_pages_unit_and_enough_decimals(largest, style, label):
    assert Axis.around(0, largest, style).sheet_format == f"{label};-{label};0"


def test_each_time_chart_holds_its_title_as_text_and_formats_its_axis(paper):
    out = io.BytesIO()
    write_workbook(paper, out)
    with zipfile.ZipFile(out) as archive:
        drawn = [archive.read(name).decode() for name in archive.namelist() if name.startswith("xl/charts/chart")]
    titles = [re.search(r"<c:title>.*?<c:v>(.*?)</c:v>.*?</c:title>", chart)[1] for chart in drawn]
    assert sorted(titles) == sorted(chart.title for section in sections(paper) for chart in section.charts)
    assert all(';0" sourceLinked="0"' in chart for chart in drawn)


def test_a_long_note_is_wrapped_in_a_row_that_holds_it(paper):
    sheet = workbook_of(paper)["Balance sheet"]
    [note] = [cell for cell in sheet["A"] if str(cell.value).startswith("Unexplained is")]
    assert note.alignment.wrap_text
    assert f"A{note.row}:C{note.row}" in sheet.merged_cells
    assert sheet.row_dimensions[note.row].height >= 45
