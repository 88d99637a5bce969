"""Inspects a file: outlines it, weighs the clues, tries the likeliest readers, and describes the best reading."""

import hashlib
from dataclasses import dataclass
from typing import Any

from withprofit.errors import Problem
from withprofit.readers.inspection.attempts import TrialReading, try_reader
from withprofit.readers.inspection.clues import Evidence, evidence
from withprofit.readers.inspection.contents import READERS, OpenFile
from withprofit.readers.inspection.outline import Outline, SheetTop, read_outline
from withprofit.schema.files import FileReference
from withprofit.schema.inspection import Content, Inspection, InspectionOptions
from withprofit.schema.parse import validate

_XML_CONTENTS: tuple[Content, ...] = ("table", "improvement")
_TOO_BOLD_WITHOUT_CLUES = ("column", "age_column", "term_column", "where")
"""With these guessed, nearly any file of numbers would pass for a table or a curve."""


@dataclass(frozen=True)
class _Candidate:
    """A content, the sheets in the order in which they speak for it, and the evidence of the first."""

    content: Content
    tops: list[SheetTop]
    evidence: Evidence


@dataclass(frozen=True)
class _Outcome:
    candidate: _Candidate
    attempt: TrialReading


def inspect_file(data: bytes, name: str, options: InspectionOptions) -> Inspection:
    """`name` is what a request would call the file. Only an invalid option is refused: a file's faults are reported."""
    stated = {"file": name, **options.model_dump(mode="json", exclude={"holds"}, exclude_none=True)}
    outline = read_outline(
        data, validate(FileReference, {"file": name, "sheet": options.sheet, "encoding": options.encoding})
    )
    if outline.problems:
        return _unknown(name, outline, "The file cannot be opened.", outline.problems)
    outcomes = []
    for candidate in _candidates(outline, options.holds):
        top = candidate.tops[0]
        file = OpenFile(data, top.columns(top.header()))
        sheets = [top.name for top in candidate.tops if top.name is not None]
        has_clues = candidate.evidence.weight or options.holds or outline.is_xtbml
        attempt = try_reader(
            READERS[candidate.content], file, stated, sheets, barred=() if has_clues else _TOO_BOLD_WITHOUT_CLUES
        )
        outcomes.append(_Outcome(candidate, attempt))
        if has_clues and attempt.reading and not attempt.reading.is_unlikely:
            break
    best = min(outcomes, key=_rank)
    if best.attempt.reading or best.candidate.evidence.weight or options.holds or outline.is_xtbml:
        best.attempt.findings.took(sha256=hashlib.sha256(data).hexdigest())
        return _described(name, outline, best, _reason(best, outcomes, outline, options))
    reason = "No reader accepts it. Say what it `holds`, to see what that reader lacks."
    return _unknown(name, outline, reason, best.attempt.problems if outline.format == "xml" else [])


def _candidates(outline: Outline, holds: Content | None) -> list[_Candidate]:
    """The contents with the strongest evidence. A weaker one is not tried: a faulty table is no list of policies."""
    candidates = []
    for content in [holds] if holds else _XML_CONTENTS if outline.format == "xml" else READERS:
        weighed = [(evidence(top, content), top) for top in outline.tops or [SheetTop()]]
        weighed.sort(key=lambda pair: -pair[0].weight)
        candidates.append(_Candidate(content, [top for _, top in weighed], weighed[0][0]))
    strongest = max(candidate.evidence.weight for candidate in candidates)
    if not strongest and not holds:
        return [candidate for candidate in candidates if candidate.content != "policies"]
    return [candidate for candidate in candidates if candidate.evidence.weight == strongest]


def _rank(outcome: _Outcome) -> tuple[bool, bool, int]:
    """The lowest is the best: read, likely, and with the fewest guesses."""
    if reading := outcome.attempt.reading:
        return False, reading.is_unlikely, len(outcome.attempt.guesses)
    # The reader of tables says so if a file is an improvement. The other reader's refusal then tells more.
    return True, any("`improvement`" in problem.message for problem in outcome.attempt.problems), 0


def _reason(best: _Outcome, outcomes: list[_Outcome], outline: Outline, options: InspectionOptions) -> str:
    noun = READERS[best.candidate.content].noun
    clues = "" if options.holds else "It is XTbML. " if outline.is_xtbml else f"{best.candidate.evidence} "
    if not best.attempt.reading:
        return f"{clues}It cannot be read as {noun} as it stands."
    others = [
        READERS[other.candidate.content].noun for other in outcomes if other is not best and other.attempt.reading
    ]
    also = f" It could also be {' or '.join(others)}: if so, say what it `holds`." if others else ""
    return f"{clues}It can be read as {noun}.{also}"


def _described(name: str, outline: Outline, outcome: _Outcome, reason: str) -> Inspection:
    attempt, reading = outcome.attempt, outcome.attempt.reading
    taken = attempt.findings.summary
    top = outline.top(taken.sheet or attempt.options.get("sheet")) or outcome.candidate.tops[0]
    return Inspection(
        file=name,
        **_layout(outline, top, list(taken.columns.values())),
        holds=outcome.candidate.content,
        reason=reason,
        read=taken if reading else None,
        first_values=reading.first_values if reading else [],
        guesses=attempt.guesses,
        warnings=[*attempt.findings.notices, *reading.notices] if reading else [],
        errors=attempt.problems,
        fragment=_nested(READERS[outcome.candidate.content].path, attempt.options) if reading else None,
    )


def _unknown(name: str, outline: Outline, reason: str, problems: list[Problem]) -> Inspection:
    top = outline.tops[0] if outline.tops else SheetTop()
    return Inspection(file=name, **_layout(outline, top, []), holds="unknown", reason=reason, errors=problems)


def _layout(outline: Outline, top: SheetTop, names_read: list[str]) -> dict[str, Any]:
    header = top.header(names_read)
    return {
        "format": outline.format,
        "sheets": outline.sheets,
        "sheet": top.name,
        "header_row": None if header is None else top.row_numbers[header],
        "columns": top.columns(header),
    }


def _nested(path: tuple[str, ...], reference: dict[str, Any]) -> dict[str, Any]:
    for name in reversed(path):
        reference = {name: reference}
    return reference
