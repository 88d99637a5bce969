"""What the planner and the pipeline ask of a kind of economy."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Generic, TypeVar

from withprofit.economy.base import Economy
from withprofit.economy.file_economy import FileScenarios
from withprofit.economy.scenario_file import ScenarioSet
from withprofit.schema.economy import EconomyModel, ScenarioFile
from withprofit.schema.request import Request, Run
from withprofit.schema.result import Notice
from withprofit.schema.sensitivities import ShiftByTerm
from withprofit.timeline import Timeline

EconomyModelT = TypeVar("EconomyModelT", bound=EconomyModel)
ScenarioReader = Callable[[ScenarioFile], ScenarioSet]


@dataclass(frozen=True)
class ShiftedModel:
    """An economy under a sensitivity's curve shift."""

    model: EconomyModel
    """With the shift in its inputs, if it quotes a curve."""
    scenario_shift: ShiftByTerm | None
    """Otherwise the shift, which is still to be added to its scenarios."""


class EconomyKind(ABC, Generic[EconomyModelT]):
    """How one kind of economy is checked, built and shifted. `model` is the request's `economy`.

    Only `build` has to be written. The other methods suit a model that draws its scenarios and quotes no curve. The
    cost follows from the `Economy` that is built: see its `key_term_count`.
    """

    def __init__(self, model: EconomyModelT) -> None:
        self.model = model

    @abstractmethod
    def build(self, timeline: Timeline, run: Run, file: FileScenarios | None) -> Economy:
        """The scenarios on a timeline. `file` is what `read` gave. Every part of a job builds them, so be quick."""

    def read(
        self, reader: ScenarioReader, request: Request, timeline: Timeline, last_payment: float
    ) -> tuple[FileScenarios | None, list[Notice]]:
        """Read and check the scenario file, if there is one. `last_payment` is the portfolio's, in years."""
        return None, []

    def slips(self) -> Iterator[Notice]:
        """Warnings of inputs that are probably not what was meant."""
        return iter(())

    def shifted(self, shift: ShiftByTerm) -> ShiftedModel:
        """Apply a curve shift. By default `ShiftedEconomy` adds it to the continuous rates of every scenario."""
        return ShiftedModel(model=self.model, scenario_shift=shift if any(shift.shifts) else None)

    def shift_notices(self, shift: ShiftByTerm) -> Iterator[Notice]:
        """Warnings that a curve shift cannot be applied as it is stated."""
        return iter(())
