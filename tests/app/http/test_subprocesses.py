"""The pool's kinds of work, and the errors that cross from a subprocess to the API."""

import pkgutil

import pytest
from redis import RedisError

from app.http.subprocesses import kinds
from app.http.subprocesses.protocol import error_reply
from withprofit.errors import InvalidRequest, Problem, ValuationError
from worker.store.blobs import MissingBlob
from worker.store.records import UnknownFormat

KINDS = {name: kind for name, kind in vars(kinds).items() if isinstance(kind, kinds.WorkKind)}


@pytest.mark.parametrize("name", KINDS)
def test_each_kind_names_a_function_and_says_which_limit_it_passed(name):
    assert callable(pkgutil.resolve_name(KINDS[name].function))
    assert "the limit of 1 s" in KINDS[name].refusals.too_costly_detail.format(limit="the limit of 1 s")


@pytest.mark.parametrize(
    "error",
    [
        InvalidRequest([Problem(pointer="/policies", message="Too\nold: æ", file="f", row=2, column="age")]),
        ValuationError("The reserve overflows.", "policy 7"),
        MissingBlob("result"),
        UnknownFormat("A later version stored this."),
        RedisError("No answer."),
    ],
    ids=lambda error: type(error).__name__,
)
def test_an_expected_error_arrives_as_it_was_raised(error):
    with pytest.raises(type(error)) as raised:
        error_reply(error).output()
    assert raised.value.args == error.args


def test_an_unexpected_error_arrives_without_its_text():
    with pytest.raises(RuntimeError) as raised:
        error_reply(KeyError("a caller's data")).output()
    assert "a caller's data" not in str(raised.value)
