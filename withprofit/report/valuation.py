"""What a report is written from."""

import json
from dataclasses import dataclass
from typing import Self

import polars as pl

from withprofit.report.formats import one_line
from withprofit.schema.request import Request
from withprofit.schema.result import Result, SampleUse, Values


@dataclass(frozen=True)
class ReportInput:
    """A result, its request without the inline policies, and every policy's values."""

    result: Result
    request: Request
    policies: pl.DataFrame

    @classmethod
    def of(cls, result: Result, document: bytes, policies: pl.DataFrame) -> Self:
        """`document` is the JSON that was valued. Reading a large one holds the interpreter's lock for seconds."""
        data = json.loads(document)
        if isinstance(data["policies"], list):
            data["policies"] = []
        return cls(result, Request.model_validate(data), policies)

    @property
    def sample(self) -> SampleUse | None:
        """The samples of policies, if any were drawn. Asked to sample, an engine may still value every policy."""
        sample = self.result.provenance.sample
        return sample if sample and sample.samples > 1 else None

    @property
    def name(self) -> str:
        """The request's name, as it is shown. Empty if it has none."""
        return one_line(self.request.name or "")

    @property
    def summary(self) -> str:
        """The valuation in a line."""
        request = self.request
        facts = [
            *([f"At {request.valuation_date.isoformat()}"] if request.valuation_date else []),
            counted(self.policies.height, "policy", "policies"),
            counted(len(self.result.products), "product", "products"),
            counted(self.result.provenance.scenarios, "scenario", "scenarios"),
            f"{request.run.model.replace('_', '-')} bonus",
        ]
        if sample := self.sample:
            facts.append(f"a sample of {counted(sample.policies, 'policy', 'policies')}")
        return " · ".join(facts)


def own_funds(values: Values, assets: float) -> float:
    """A run's own funds. An older result does not state them."""
    return assets - values.total - values.tax if values.own_funds is None else values.own_funds


def counted(number: int, one: str, many: str) -> str:
    """A number with its noun."""
    return f"{number:,} {one if number == 1 else many}"
