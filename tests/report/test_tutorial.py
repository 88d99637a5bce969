"""docs/tutorial.md, followed as a reader would: its JSON goes into the request, and its commands run as they stand."""

import csv
import datetime
import itertools
import json
import math
import re
import shlex
import shutil
from pathlib import Path

import pytest
from typer.testing import CliRunner

from app.cli.commands import cli
from tests.support import ROOT, Json

FOLDER = ROOT / "examples" / "tutorial"
BLOCKS = re.findall(r"^```(\w+)\n(.*?)^```", (ROOT / "docs" / "tutorial.md").read_text("utf-8"), re.M | re.S)


def merged(request: Json, addition: Json) -> Json:
    both = {name: merged(request[name], part) for name, part in addition.items() if isinstance(request.get(name), dict)}
    return request | addition | both


def words(text: str) -> str:
    return " ".join(text.split())


def test_the_commands_print_what_the_page_shows(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.chdir(shutil.copytree(FOLDER, tmp_path / "tutorial"))
    request: Json = {}
    printed, commands = "", []
    for language, block in BLOCKS:
        if language == "json":
            request = merged(request, json.loads(block if block.startswith("{") else f"{{{block}}}"))
            Path("request.json").write_text(json.dumps(request))
        elif language == "text":
            assert [line for line in block.splitlines() if words(line) not in printed] == [], printed
        else:
            printed = ""
            for line in block.splitlines():
                program, *arguments = shlex.split(line, comments=True)
                ended = CliRunner().invoke(cli, arguments)
                stated = re.search(r"# exit code (\d)", line)
                assert (program, ended.exit_code) == ("withprofit", int(stated[1]) if stated else 0), ended.output
                printed += words(ended.stdout)
                commands.append(arguments[0])
    assert [name for name, _ in itertools.groupby(commands)] == ["inspect", "reserves", "value"]
    assert "Warning" not in printed
    assert all(Path(name).stat().st_size for name in ("reserves.csv", "reconciliation.html", "valuation.html"))


def system_reserve(policy: dict[str, str], q: dict[int, float]) -> float:
    """An endowment by the textbook: year by year, with a constant force in each year of age. In thousands."""
    birth, today = datetime.date.fromisoformat(policy["Date of birth"]), datetime.date(2025, 12, 31)
    years = today.year - birth.year
    last, following = (birth.replace(year=today.year + ahead) for ahead in (0, 1))
    first_part = (following - today) / (following - last)
    sum_insured, maturity = float(policy["Sum insured"]) + float(policy["Bonus"]), int(policy["Maturity age"])
    premium = float(policy["Premium"]) * (policy["Status"] != "Paid-up")
    reserve, discount = 0.0, 1.0
    for age in range(years, maturity):
        if age > years:
            reserve -= discount * 0.95 * premium
        force = -math.log(1 - q[age])
        both = force + math.log(1.02)
        through_year = math.exp(-both * (first_part if age == years else 1))
        reserve += discount * sum_insured * force / both * (1 - through_year)
        discount *= through_year
    return (reserve + discount * sum_insured) / 1000


def test_the_systems_column_is_an_independent_calculation() -> None:
    table = csv.DictReader((FOLDER / "mortality.csv").read_text("utf-8").splitlines()[2:])
    q = {int(row["Age"]): float(row["qx"]) for row in table}
    for policy in csv.DictReader((FOLDER / "policies.csv").read_text("utf-8").splitlines()):
        assert float(policy["Reserve"]) == pytest.approx(system_reserve(policy, q), abs=0.00051)
