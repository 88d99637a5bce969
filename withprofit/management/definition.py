"""What the definitions of dividend rules and of investment rules have in common."""

from collections.abc import Iterator
from typing import ClassVar, Generic, TypeVar

from withprofit.errors import Problem
from withprofit.management.shape import ShapeFormula
from withprofit.schema import formula
from withprofit.schema.fields import RequestModel, suggestion
from withprofit.schema.management import SHAPE_NAMES, DeclaredRate
from withprofit.schema.parse import pointer

SettingsT = TypeVar("SettingsT", bound=RequestModel, covariant=True)


class RuleDefinition(Generic[SettingsT]):
    """All that is known about a management rule, with the `settings` that a request gives it."""

    section: ClassVar[str]
    """The field of `management` that holds the settings."""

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
            for name in sorted(formula.names(formula.parse(text)) - set(SHAPE_NAMES)):
                message = f"Unknown name {name!r}: this formula sees the shape. {suggestion(name, SHAPE_NAMES)}"
                yield Problem(pointer=self.where(field), message=message)
