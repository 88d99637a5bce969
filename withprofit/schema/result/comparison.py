"""Two valuations side by side. A is the earlier one, so a change is B less A."""

from typing import Literal

from pydantic import JsonValue

from withprofit.schema.result.base import Output
from withprofit.schema.result.notices import Notice
from withprofit.schema.result.provenance import EngineName

ChangeVerdict = Literal["unchanged", "exact", "stands_out", "within_noise", "within_bound", "unknown"]
RandomNumbers = Literal["none", "independent", "shared", "unknown"]


class FigureChange(Output):
    """One figure in both valuations."""

    a: float | None
    """Its value in A. Null if A has no such product."""
    b: float | None
    """Its value in B, likewise."""
    change: float
    """`b` less `a`, where null counts as 0."""
    noise: float | None
    """How large a change the scenarios alone can make: three standard errors of it, and more for few scenarios. It is
    0 for a figure that needs no scenarios, and null where the results do not tell."""
    is_bound: bool
    """Whether `noise` is an upper bound, which may be far above the true noise. Otherwise it is an estimate."""
    verdict: ChangeVerdict
    """`unchanged` but for rounding; `exact`, a change with no noise; `stands_out` from `noise`; `within_noise`;
    `within_bound`, which a real change may well be; or `unknown`, where `noise` is null."""


class Difference(Output):
    """One place at which two documents differ."""

    pointer: str
    """A JSON pointer into B; into A if it was removed."""
    kind: Literal["added", "removed", "changed", "reordered"]
    """What became of it in B."""
    a: JsonValue = None
    """The value in A. A long list is replaced by a text that counts its entries."""
    b: JsonValue = None
    """The value in B, likewise."""
    about: str = ""
    """Which payment, transition or age that is; or how two long lists differ, in words."""


class PolicyExample(Output):
    """One policy's field in both valuations."""

    id: str
    """The policy."""
    a: JsonValue
    """Null if it has no such field."""
    b: JsonValue
    """Likewise."""


class FieldChanges(Output):
    """The changes in one field, among the policies that both valuations have."""

    field: str
    """Its name in a request."""
    policies: int
    """How many policies have another value in B."""
    examples: list[PolicyExample]
    """The first few."""


class PolicyChanges(Output):
    """The policies, matched by id."""

    fields_known: bool
    """Whether both lists of policies were at hand. If not, only the id and the product are compared."""
    in_a: int
    """The number of policies in A."""
    in_b: int
    """The number in B."""
    added: int
    """How many only B has."""
    added_ids: list[str]
    """The first few of them."""
    removed: int
    """How many only A has."""
    removed_ids: list[str]
    """The first few of them."""
    changed: int
    """How many are in both, and differ in a field."""
    fields: list[FieldChanges]
    """Each field that differs."""


class NamedFile(Output):
    """A file that a valuation read."""

    name: str
    """Its path or upload's id."""
    sha256: str | None
    """Of its content. Null if the result is too old to say, and the file is not at hand."""


class FilePair(Output):
    """The files that the two requests name at one place."""

    pointer: str
    """The place."""
    a: NamedFile | None
    """Null if A names no file there."""
    b: NamedFile | None
    """Likewise."""
    same_content: bool | None
    """Whether they hold the same bytes, whatever their names. Null if that is not known."""
    taken: list[Difference]
    """How what was taken from them differs. These pointers lead into an entry of the results' `files_read`."""


class ComparedRun(Output):
    """One of the two valuations."""

    source: str
    """The job's id, or the result file's path."""
    name: str | None
    """The request's `name`."""
    request_hash: str
    """As in the result's `provenance`."""
    version: str
    """Likewise."""
    engine: EngineName
    """Likewise."""
    scenarios: int
    """Likewise."""
    step: float
    """Likewise."""
    seed: int | None
    """Null if the request is not at hand."""
    warnings: list[str]
    """The codes of the result's warnings, each once."""


class ResultComparison(Output):
    """What differs between two valuations."""

    a: ComparedRun
    """The valuation that is compared with."""
    b: ComparedRun
    """The other."""
    random_numbers: RandomNumbers
    """`none` if at most one has Monte Carlo noise; `independent` for two seeds; `shared` for one seed or scenario
    file; `unknown` without both requests, or with other scenario files. The last two make `noise` a bound."""
    values: dict[str, FigureChange]
    """By the field of `values`. A part of the fund is left out if it is 0 in both."""
    products: dict[str, dict[str, FigureChange]]
    """By product, and then by `total` or the field of the result's `products`."""
    capital: dict[str, FigureChange] | None
    """By the field of `capital`. Null unless both have it."""
    request: list[Difference] | None
    """What differs in the requests, but for `name`, the policies' rows and the files. Null unless both are at hand."""
    policies: PolicyChanges | None
    """Null if the policies of one are not known."""
    files: list[FilePair]
    """Each place at which either names a file."""
    notes: list[Notice]
    """What could not be compared, and why."""
