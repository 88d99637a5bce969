"""An unknown field is named rightly, whichever form the field round it has."""

import pytest

from tests.readers.forms import BUSINESS, faults
from withprofit.planning.portfolio import read_portfolio
from withprofit.readers.source import Source
from withprofit.schema.parse import validate
from withprofit.schema.request import Request, ReservesRequest

VASICEK = {"model": "vasicek", "r0": 0.01, "alpha": 0.1, "beta": 0.001, "sigma": 0.01}
HULL_WHITE = {"model": "hull_white", "alpha": 0.1, "sigma": 0.01}
TABLE = {"kind": "probability", "ages": [0], "values": [0.1]}
FORMULA_RULE = {"rule": "formula", "rate": 0.01}
REQUEST = BUSINESS | {"market_bases": {}, "policies": [], "economy": VASICEK, "management": {"dividends": FORMULA_RULE}}


def sensitivity(**fields):
    return {"sensitivities": [{"name": "s", **fields}]}


def forms(extra):
    """Each form with the fields `extra`, and its pointer."""
    yield "/economy", {"economy": {"model": "file", "file": "f"} | extra}
    yield "/economy", {"economy": VASICEK | extra}
    for curve in ({"file": "f"}, {"terms": [1], "rates": [0.01], "compounding": "annual"}):
        yield "/economy/curve", {"economy": HULL_WHITE | {"curve": curve | extra}}
    for table in ({"file": "f"}, TABLE):
        yield "/tables/file", {"tables": {"file": table | extra}}
        for scale in ({"file": "f"}, {"rates": [0.01]}):
            yield (
                "/tables/q/improvement",
                {"tables": {"q": table | {"improvement": scale | {"base_year": 2020} | extra}}},
            )
    for field, rule in (("dividends", FORMULA_RULE), ("investment", {"rule": "hedge"})):
        yield f"/management/{field}", {"management": {"dividends": FORMULA_RULE, field: rule | extra}}
        yield f"/sensitivities/0/management/{field}", sensitivity(management={field: rule | extra})
    yield "/sensitivities/0/management", sensitivity(management=extra)
    yield "/sensitivities/0/curve_shift", sensitivity(curve_shift={"terms": [1], "shifts": [0.01]} | extra)


@pytest.mark.parametrize("name", ["colour", "formula", "hedge", "vasicek"])
def test_every_form_names_its_unknown_field(name):
    for pointer, changes in forms({name: {"a": 1}}):
        [problem] = faults(validate, Request, REQUEST | changes)
        assert problem.pointer == f"{pointer}/{name}"
        assert problem.message.startswith(f"Unknown field {name!r}.")


@pytest.mark.parametrize(
    ("fields", "pointer"),
    [({"time_unit": "week"}, "time_unit"), ({"columns": {"time": 1}}, "columns/time"), ({"file": 1}, "file")],
)
def test_a_wrong_value_beside_a_scenario_file_has_its_pointer(fields, pointer):
    [problem] = faults(validate, Request, REQUEST | {"economy": {"model": "file", "file": "f"} | fields})
    assert problem.pointer == f"/economy/{pointer}"


@pytest.mark.parametrize("name", ["flie", "path"])
def test_a_slip_for_file_is_told_so(name):
    problems = faults(validate, Request, REQUEST | {"tables": {"q": {name: "f"}}})
    assert f"Unknown field {name!r}. Did you mean 'file'?" in [problem.message for problem in problems]


@pytest.mark.parametrize(("policies", "name"), [({"file": "f", "colums": {}}, "colums"), ({"flie": "f"}, "flie")])
def test_an_unknown_field_of_a_policy_file(policies, name):
    request = validate(ReservesRequest, BUSINESS | {"policies": policies})
    problems = faults(read_portfolio, request, Source(lambda _: b""), technical_only=True)
    assert problems[-1].pointer == f"/policies/{name}"
    assert problems[-1].message.startswith(f"Unknown field {name!r}. Did you mean")
