"""What the definitions of dividend rules and of investment rules have in common."""

from collections.abc import Iterator
from typing import ClassVar, Generic, TypeVar

from withprofit.errors import Problem
from withprofit.management.shape import ShapeFormula
from withprofit.schema import formula
from withprofit.schema.fields import RequestModel, suggestion
from withprofit.schema.management import PREVIOUS_RATE, SHAPE_NAMES, YEAR, ZERO_RATE, DeclaredRate
from withprofit.schema.parse import pointer

SettingsT = TypeVar("SettingsT", bound=RequestModel, covariant=True)
_ADVICE = {
    ZERO_RATE: "Give `zero_rate` its term in years, as in zero_rate(10).",
    PREVIOUS_RATE: "Only the dividend rules 'formula' and 'participation' have it, with `every`.",
}


class RuleDefinition(Generic[SettingsT]):
    """All that is known about a management rule, with the `settings` that a request gives it."""

    section: ClassVar[str]
    """The field of `management` that holds the settings."""
    further_names: ClassVar[tuple[str, ...]] = ()
    """What its formulas may read beside the shape."""

    def __init__(self, settings: SettingsT) -> None:
        self.settings = settings

    def where(self, *path: str) -> str:
        """The JSON pointer to a setting."""
        return pointer("management", self.section, *path)

    def shape_formulas(self) -> dict[str, float | str]:
        """The settings that are numbers or formulas of the shape, by name. Override it if not all are."""
        return {field: text for field, text in self.settings if field not in ("rule", *DeclaredRate.model_fields)}

    def shape_formula(self, field: str) -> ShapeFormula:
        """One of those settings, ready to evaluate."""
        return ShapeFormula(self.shape_formulas()[field], self.where(field))

    def unknown_names(self) -> Iterator[Problem]:
        """A problem for each name in those formulas that the shape does not have."""
        for field, text in self.shape_formulas().items():
            yield from shape_formula_problems(text, self.where(field), self.further_names)


def shape_formula_problems(text: float | str, where: str, further_names: tuple[str, ...] = ()) -> Iterator[Problem]:
    """A problem for each name in a formula that is neither the shape's nor one of `further_names`."""
    known = (*SHAPE_NAMES, YEAR, *further_names)
    for name in sorted(formula.plain_names(formula.parse(text)) - set(known)):
        advice = _ADVICE.get(name) or suggestion(name, known)
        yield Problem(pointer=where, message=f"Unknown name {name!r}: this formula sees the shape. {advice}")
