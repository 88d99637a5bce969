"""The whole comparison of two valuations."""

from collections.abc import Iterator, Mapping
from itertools import islice

from withprofit.comparison import figures
from withprofit.comparison.differences import differences
from withprofit.comparison.noise import Judge, Uncertain, random_numbers
from withprofit.comparison.policies import policy_changes
from withprofit.comparison.runs import POLICIES, KnownRun
from withprofit.schema import limits
from withprofit.schema.files import PolicyFile
from withprofit.schema.request import Request
from withprofit.schema.result import Notice
from withprofit.schema.result.comparison import (
    ComparedRun,
    Difference,
    FigureChange,
    FilePair,
    PolicyChanges,
    ResultComparison,
)

_MOST_DIFFERENCES = 500


def compare_runs(a: KnownRun, b: KnownRun) -> ResultComparison:
    """Each change is B less A."""
    numbers = random_numbers(a, b)
    judge = Judge.of(a.result, b.result, numbers)

    def changes(first: Mapping[str, Uncertain], second: Mapping[str, Uncertain]) -> dict[str, FigureChange]:
        return {name: judge.change(figure, second[name]) for name, figure in first.items() if name in second}

    values = changes(figures.total_figures(a), figures.total_figures(b))
    products_a, products_b = figures.product_figures(a), figures.product_figures(b)
    request = _request_differences(a.request, b.request) if a.request and b.request else None
    policies = policy_changes(a, b)
    files = [_file_pair(a, b, where) for where in {**a.files, **b.files}]
    notes = [*_input_notes(a, b, request, files), *_policy_notes(policies, files), *_result_notes(a, b)]
    return ResultComparison(
        a=_described(a),
        b=_described(b),
        random_numbers=numbers,
        values={name: row for name, row in values.items() if name not in figures.FUND_FIGURES or row.a or row.b},
        products={
            name: changes(products_a.get(name, figures.ABSENT_PRODUCT), products_b.get(name, figures.ABSENT_PRODUCT))
            for name in products_a | products_b
        },
        capital=changes(figures.capital_figures(a.result), figures.capital_figures(b.result)) or None,
        request=request and request[:_MOST_DIFFERENCES],
        policies=policies,
        files=files,
        notes=notes,
    )


def _described(run: KnownRun) -> ComparedRun:
    provenance = run.result.provenance
    return ComparedRun(
        source=run.source,
        name=run.result.name,
        request_hash=provenance.request_hash,
        version=provenance.version,
        engine=provenance.engine,
        scenarios=provenance.scenarios,
        step=provenance.step,
        seed=run.request.run.seed if run.request else None,
        warnings=list(dict.fromkeys(notice.code for notice in run.result.warnings)),
    )


def _request_differences(a: Request, b: Request) -> list[Difference]:
    """One more than is shown, if there are so many. The options of a policy file count only against another's."""
    left_out: dict[str, None] = {"name": None}
    if not (isinstance(a.policies, PolicyFile) and isinstance(b.policies, PolicyFile)):
        left_out["policies"] = None
    found = differences(a.model_copy(update=left_out), b.model_copy(update=left_out))
    return list(islice(found, _MOST_DIFFERENCES + 1))


def _file_pair(a: KnownRun, b: KnownRun, where: str) -> FilePair:
    first, second = a.files.get(where), b.files.get(where)
    same_content = None
    if a.result.provenance.request_hash == b.result.provenance.request_hash:
        same_content = True
    elif first and second and first.sha256 and second.sha256:
        same_content = first.sha256 == second.sha256
    elif all(run.request or run.result.files_read for run in (a, b)) and not (first and second):
        same_content = False
    read_a, read_b = a.read_at(where), b.read_at(where)
    taken = []
    if read_a and read_b:
        # A policy file's `values` are those of its first row, which may be another policy's.
        left_out = {"file", "sha256", "values"} if where == POLICIES else {"file", "sha256"}
        taken = list(differences(read_a.model_dump(exclude=left_out), read_b.model_dump(exclude=left_out)))
    return FilePair(pointer=where, a=first, b=second, same_content=same_content, taken=taken)


def _input_notes(a: KnownRun, b: KnownRun, request: list[Difference] | None, files: list[FilePair]) -> Iterator[Notice]:
    if request is None:
        is_same = a.result.provenance.request_hash == b.result.provenance.request_hash
        message = "The hashes show that the requests and their files are the same."
        if not is_same:
            message = "The hashes show that the requests or their files differ. Give both with --requests to see how."
        yield Notice(code="requests_not_given", message=f"A result file holds no request. {message}")
    elif len(request) > _MOST_DIFFERENCES:
        message = f"The requests differ in more places than the {_MOST_DIFFERENCES} that are listed."
        yield Notice(code="differences_cut", message=message)
    for letter, run in (("A", a), ("B", b)):
        if unknown := [where for where, file in run.files.items() if file.sha256 is None]:
            message = f"The result of {letter} has no hash of the file at {', '.join(unknown)}, and it is not at hand."
            if any(pair.same_content is None for pair in files if pair.pointer in unknown):
                yield Notice(code="file_unknown", message=f"{message} It may differ.")


def _policy_notes(policies: PolicyChanges | None, files: list[FilePair]) -> Iterator[Notice]:
    if any(pair.pointer == POLICIES and pair.same_content and not pair.taken for pair in files):
        return
    if policies is None:
        message = f"The policies are not compared: a result lists them only up to {limits.INLINE_POLICIES:,} rows."
        yield Notice(code="policies_unknown", message=message)
    elif not policies.fields_known:
        message = (
            "The policies are compared by id and product only. Their other fields need both requests, and each policy "
            "file as it was valued."
        )
        yield Notice(code="policy_fields_unknown", message=message)


def _result_notes(a: KnownRun, b: KnownRun) -> Iterator[Notice]:
    first, second = a.result.provenance, b.result.provenance
    if first.version != second.version:
        message = f"A was valued by release {first.version} and B by {second.version}, which alone can move a figure."
        yield Notice(code="other_release", message=message)
    if first.step != second.step:
        message = "The time steps differ. What that changes is not noise, and counts as a change."
        yield Notice(code="other_step", message=message)
    if bool(a.result.capital) != bool(b.result.capital):
        message = f"Only {'A' if a.result.capital else 'B'} has `capital`, so it is not compared."
        yield Notice(code="capital_in_one", message=message)
    for letter, run in (("A", a), ("B", b)):
        checks = run.result.checks
        if not (checks.leakage_passed and all(test.passed for test in checks.martingale)):
            yield Notice(code="check_failed", message=f"A check of {letter} failed. See its report.")
