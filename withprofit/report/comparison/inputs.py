"""What differs in what was valued: the requests, the policies, the files and the runs."""

import json
from collections.abc import Iterable, Iterator

from pydantic import JsonValue

from withprofit.report.content import CellValue, ReportTable, Section, TableColumn
from withprofit.report.formats import one_line
from withprofit.report.valuation import counted
from withprofit.schema.result.comparison import (
    ComparedRun,
    Difference,
    FilePair,
    NamedFile,
    PolicyChanges,
    ResultComparison,
)

_MOST_CHARACTERS = 240
_HASH_CHARACTERS = 12
_BOTH = [TableColumn("A", "formula"), TableColumn("B", "formula")]
_CONTENT = {True: "The same", False: "Differs", None: "Not known"}


def input_section(comparison: ResultComparison) -> Section:
    """Its lead counts the differences, and its tables list them."""
    tables = []
    if comparison.request:
        columns = [TableColumn("Place"), *_BOTH, TableColumn("About")]
        tables.append(ReportTable("Settings", columns, [_difference_row(found) for found in comparison.request]))
    if comparison.policies:
        tables += _policy_tables(comparison.policies)
    if comparison.files:
        columns = [TableColumn("Place"), *_BOTH, TableColumn("Content")]
        rows = [row for pair in comparison.files for row in _file_rows(pair)]
        tables.append(ReportTable("Files", columns, rows, "Each with the start of its SHA-256. A name does not count."))
    return Section("Requests", _summary(comparison), tables)


def run_section(comparison: ResultComparison) -> Section:
    """The provenance of both, with the rows that differ in bold."""
    a, b = _facts(comparison.a), _facts(comparison.b)
    rows = [[fact, a[fact], b[fact]] for fact in a if a[fact] or b[fact]]
    differing = [place for place, (_, first, second) in enumerate(rows) if first != second]
    table = ReportTable("Provenance", [TableColumn("Fact"), *_BOTH], rows, strong=differing)
    return Section("Runs", "How each was valued. What differs is in bold.", [table])


def _summary(comparison: ResultComparison) -> str:
    if comparison.a.request_hash == comparison.b.request_hash:
        return "The requests and their files are the same."
    policies, found = comparison.policies, []
    if comparison.request:
        found.append(counted(len(comparison.request), "setting", "settings"))
    if policies and (count := policies.added + policies.removed + policies.changed):
        found.append(counted(count, "policy", "policies"))
    if count := sum(pair.same_content is False for pair in comparison.files):
        found.append(counted(count, "file", "files"))
    listed = " and ".join(filter(None, [", ".join(found[:-1]), *found[-1:]]))
    if comparison.request is None:
        return "Without the requests, only the results can tell what differs" + (f": {listed}." if found else ".")
    if found:
        return f"They differ in {listed}."
    if any(pair.same_content is None for pair in comparison.files):
        return "No setting differs, but a file may."
    return "They are written differently, and no setting, policy or file differs."


def _difference_row(found: Difference) -> list[CellValue]:
    about = one_line(found.about)
    if found.kind in ("added", "removed"):
        about = f"{found.kind.capitalize()}: {about}" if about else found.kind.capitalize()
    return [one_line(found.pointer), _text(found.a), _text(found.b), about]


def _policy_tables(policies: PolicyChanges) -> Iterator[ReportTable]:
    changed_ids = dict.fromkeys(example.id for field in policies.fields for example in field.examples)
    kinds = (
        ("Added", policies.added, policies.added_ids),
        ("Removed", policies.removed, policies.removed_ids),
        ("Changed", policies.changed, list(changed_ids)),
    )
    if rows := [[kind, f"{count:,}", _listed(ids, count)] for kind, count, ids in kinds if count]:
        columns = [TableColumn("In B"), TableColumn("Policies"), TableColumn("Ids", "formula")]
        note = f"Matched by id. A has {counted(policies.in_a, 'policy', 'policies')}, and B has {policies.in_b:,}."
        yield ReportTable("Policies", columns, rows, note)
    if policies.fields:
        rows = [
            [
                one_line(field.field),
                f"{field.policies:,}",
                _listed((f"{row.id}: {_text(row.a)} → {_text(row.b)}" for row in field.examples), field.policies, "; "),
            ]
            for field in policies.fields
        ]
        columns = [TableColumn("Field", "formula"), TableColumn("Policies"), TableColumn("From A to B", "formula")]
        yield ReportTable("Changed policies by field", columns, rows)


def _listed(first: Iterable[str], count: int, separator: str = ", ") -> str:
    shown = [one_line(text) for text in first]
    return separator.join(shown) + (f" and {count - len(shown):,} more" if count > len(shown) else "")


def _file_rows(pair: FilePair) -> Iterator[list[CellValue]]:
    def named(file: NamedFile | None) -> str:
        if file is None:
            return "–"
        return one_line(file.name + (f" ({file.sha256[:_HASH_CHARACTERS]})" if file.sha256 else ""))

    yield [one_line(pair.pointer), named(pair.a), named(pair.b), _CONTENT[pair.same_content]]
    for found in pair.taken:
        fact = found.pointer.removeprefix("/values").replace("/", " ").replace("~1", "/").replace("~0", "~")
        yield [one_line(f"{pair.pointer}: {fact}"), _text(found.a), _text(found.b), "As it was read"]


def _facts(run: ComparedRun) -> dict[str, str]:
    facts = {
        "Name": run.name or "",
        "Job or file": run.source,
        "Request hash": run.request_hash[:_HASH_CHARACTERS],
        "Release": run.version,
        "Engine": run.engine,
        "Scenarios": f"{run.scenarios:,}",
        "Step in years": f"{run.step:.6g}",
        "Seed": "" if run.seed is None else str(run.seed),
        "Warnings": ", ".join(run.warnings),
    }
    return {fact: one_line(text) for fact, text in facts.items()}


def _text(value: JsonValue) -> str:
    """A number keeps all its digits, so that two which differ never read alike."""
    if value is None:
        return "–"
    text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    text = text.removesuffix(".0") if isinstance(value, float) else one_line(text)
    return text if len(text) <= _MOST_CHARACTERS else f"{text[:_MOST_CHARACTERS]}…"
