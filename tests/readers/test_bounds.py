"""No file takes more than the stated limits, and none raises anything but a refusal."""

import io
import random
import zipfile
from contextlib import suppress

import polars as pl
import pytest

from tests.readers import test_policies, test_rates, test_scenarios
from tests.readers.forms import FORMS, curve, faults, improvement, parquet, portfolio, sheet_xml, table, workbook
from withprofit.errors import InvalidRequest
from withprofit.readers.cells.sheet import letters
from withprofit.schema import limits

ENTITIES = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(12))
BOMB = f'<!DOCTYPE x [<!ENTITY e0 "ha">{ENTITIES}]>'


def refusal(read, data):
    [problem] = faults(read, data)
    return problem.message


def test_an_entity_bomb():
    for encoding in ("utf-8", "utf-16"):
        assert "DOCTYPE" in refusal(table, f"{BOMB}<XTbML>&e12;</XTbML>".encode(encoding))
    assert "DOCTYPE" in refusal(portfolio, workbook(prolog=BOMB, Data="<row><c><v>&e12;</v></c></row>"))


def test_a_workbook_that_unpacks_beyond_the_limit(monkeypatch):
    monkeypatch.setattr(limits, "WORKBOOK_BYTES", 1_000_000)
    assert "unpacks beyond" in refusal(portfolio, workbook(Data=" " * 1_000_001))
    repeated = workbook(Data='<row><c t="s"><v>0</v></c></row>' * 100, strings=f"<si><t>{'x' * 20_000}</t></si>")
    assert "unpacks beyond" in refusal(portfolio, repeated)


def test_a_workbook_that_understates_its_size():
    data = bytearray(workbook(Data=" " * 1_000_000))
    size = data.rindex(b"PK\x01\x02") + 24
    data[size : size + 4] = (100).to_bytes(4, "little")
    assert "damaged" in refusal(portfolio, bytes(data))


def test_sparse_sheets():
    far = '<row r="1048576"><c r="XFD1048576" t="str"><v>a note</v></c></row>'
    assert curve(workbook(Data=sheet_xml(test_rates.CURVE) + far)).terms == [0.5, 1, 10]
    diagonal = "".join(f'<row r="{n}"><c r="{letters(n % 2000)}{n}"><v>1</v></c></row>' for n in range(1, 26_000))
    assert "limit of 50,000,000 cells" in refusal(portfolio, workbook(Data=diagonal))
    assert "limit of 50,000,000 cells" in refusal(portfolio, "a," * 2000 + "\na" * 30_000)


def test_a_parquet_file_that_unpacks_beyond_the_limit(monkeypatch):
    monkeypatch.setattr(limits, "PARQUET_BYTES", 1_000_000)
    assert "unpacks beyond" in refusal(portfolio, parquet(pl.DataFrame({"age": [40] * 200_000})))
    assert "unpacks beyond" in refusal(portfolio, parquet(pl.DataFrame({"id": ["x" * 20_000] * 100})))


def damaged(data, generator):
    if data.startswith(b"PK") and generator.random() < 0.8:
        out, source = io.BytesIO(), zipfile.ZipFile(io.BytesIO(data))
        victim = generator.choice([*source.namelist(), *["xl/Data.xml"] * 10])
        with zipfile.ZipFile(out, "w") as archive:
            for name in source.namelist():
                archive.writestr(name, damaged(source.read(name), generator) if name == victim else source.read(name))
        return out.getvalue()
    for _ in range(generator.randint(1, 3)):
        start, other = generator.randint(0, len(data)), generator.randint(0, len(data))
        pieces = [b"", generator.randbytes(1), data[other : other + 9], *(bytes([byte]) for byte in b'\n,;"0-.%9e ')]
        data = data[:start] + generator.choice(pieces) + data[start + generator.choice([0, 1, 1, 1, 5, 40]) :]
    return data


def forms(rows):
    return [save(rows) for save in FORMS.values()]


SOA = (test_rates.xtbml, test_rates.export)
READERS = {
    "policies": (portfolio, forms(test_policies.ROWS)),
    "scenarios": (test_scenarios.read, forms(test_scenarios.ROWS)),
    "table": (lambda data: table(data, kind="intensity"), forms([row[:2] for row in test_rates.TABLE])),
    "select": (table, [write("Mortality", *test_rates.SELECT).encode() for write in SOA]),
    "hmd": (lambda data: table(data, year=2020), [test_rates.HMD.encode()]),
    "scale": (
        improvement,
        [
            *(write("Projection Scale", test_rates.SCALE).encode() for write in SOA),
            *forms([["Age", "2020", "2021"], [40, 0.01, 0.02], [41, 0.01, 0.02]]),
        ],
    ),
    "curve": (
        curve,
        [
            *forms(test_rates.CURVE),
            *forms([["Dato", "1 år", "2 år"], ["2024-01-02", 0.03, 0.02]]),
            b"Menu,Euro\n,EUR_31_12_2024_SWP_LLP_20\nLLP,20\n1,0.02\n2,0.03\n",
        ],
    ),
}


@pytest.mark.parametrize(("read", "samples"), READERS.values(), ids=READERS.keys())
def test_a_damaged_file_is_read_or_refused(read, samples):
    generator = random.Random(0)
    for data in (b"", b"\n", b",", b"\0", b"PK\x03\x04", b"PAR1", b"<a>", b"\xff\xfe\x00", b"\xd0\xcf\x11\xe0"):
        assert faults(read, data)
    for _ in range(80):
        with suppress(InvalidRequest):
            read(damaged(generator.choice(samples), generator))
