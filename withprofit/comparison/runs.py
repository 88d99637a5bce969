"""What is known of one of the two valuations."""

import hashlib
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, Self

from withprofit.errors import InvalidRequest
from withprofit.portfolio.policies import STANDARD_FIELDS, Columns, columns_of
from withprofit.readers.findings import Findings
from withprofit.readers.policies import PolicySheet
from withprofit.readers.source import Files, file_references, request_hash
from withprofit.schema.files import PolicyFile
from withprofit.schema.parse import load_json, validate
from withprofit.schema.request import Request
from withprofit.schema.result import FileRead, Result
from withprofit.schema.result.comparison import NamedFile

POLICIES = "/policies"


@dataclass(frozen=True)
class KnownRun:
    """A result, with its request and its policies as far as they are at hand."""

    source: str
    """The job's id, or the result file's path."""
    result: Result
    files: Mapping[str, NamedFile] = field(default_factory=dict)
    """By the pointer at which the request names each."""
    valued_policies: Columns | None = None
    """The `id` and `product` of each policy that has values."""
    request: Request | None = None
    """Its `policies` are a `PolicyFile`, or else an empty list."""
    stated_policies: Columns | None = None
    """Every field, from the request or from its file."""
    is_its_request: bool | None = None
    """Whether the request has the result's hash. None if a file's content is not known."""

    @classmethod
    def of(cls, source: str, result: Result, valued_policies: Columns | None = None) -> Self:
        """From the result alone, which lists its policies only if they are few."""
        if valued_policies is None and result.policies is not None:
            valued_policies = {name: [getattr(row, name) for row in result.policies] for name in ("id", "product")}
        files = {read.pointer: NamedFile(name=read.file, sha256=read.sha256) for read in result.files_read}
        return cls(source, result, files, valued_policies)

    def with_request(self, document: bytes, files: Files, digest_of: Callable[[str], str | None] | None = None) -> Self:
        """Raises `InvalidRequest`. `digest_of` gives a file's SHA-256 by its name, where that saves reading it."""
        data = load_json(document)
        request = validate(Request, data)
        named = dict(self.files)
        for where, reference in file_references(data):
            name = reference["file"]
            recorded = named[where].sha256 if where in named else None
            named[where] = NamedFile(
                name=name, sha256=recorded or (digest_of(name) if digest_of else _digest(files, name))
            )
        stated: Any = data["policies"]
        if POLICIES in named and isinstance(stated, dict):
            request = request.model_copy(update={"policies": validate(PolicyFile, stated, "policies")})
            policies = self._read_policies(request, files, named[POLICIES])
        else:
            request = request.model_copy(update={"policies": []})
            policies = columns_of(stated)
        digests = {named[where].name: named[where].sha256 for where, _ in file_references(data)}
        is_its_request = None
        if all(digests.values()):
            is_its_request = request_hash(data, digests) == self.result.provenance.request_hash
        return replace(self, files=named, request=request, stated_policies=policies, is_its_request=is_its_request)

    def read_at(self, where: str) -> FileRead | None:
        """What the valuation took from the file at a pointer. An older result does not say."""
        return next((read for read in self.result.files_read if read.pointer == where), None)

    def _read_policies(self, request: Request, files: Files, file: NamedFile) -> Columns | None:
        """The fields that the valuation read. None if the file is gone, or is no longer the one that was valued."""
        spec, read = request.policies, self.read_at(POLICIES)
        assert isinstance(spec, PolicyFile)
        if read is None:
            return None
        labels = request.breakdowns.column_names if request.breakdowns else []
        numbers = {*read.columns, *spec.defaults} - {*STANDARD_FIELDS, *labels}
        with suppress(LookupError, InvalidRequest):
            content = files(spec.file)
            if hashlib.sha256(content).hexdigest() == file.sha256:
                sheet = PolicySheet(content, spec, request, numbers, Findings())
                return None if sheet.problems else sheet.columns
        return None


def _digest(files: Files, name: str) -> str | None:
    try:
        return hashlib.sha256(files(name)).hexdigest()
    except LookupError:
        return None
