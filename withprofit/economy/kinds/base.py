"""What the planner and the pipeline ask of a kind of economy."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from withprofit.arrays import Floats
from withprofit.economy.base import Curve, Economy
from withprofit.economy.curves import annual_rates
from withprofit.economy.file_economy import FileScenarios
from withprofit.economy.scenario_file import ScenarioSet
from withprofit.economy.shifted import CurveShift
from withprofit.schema.economy import EconomyModel, ScenarioFile
from withprofit.schema.request import Request, Run
from withprofit.schema.result import Notice
from withprofit.schema.sensitivities import ShiftByTerm
from withprofit.timeline import Timeline

EconomyModelT = TypeVar("EconomyModelT", bound=EconomyModel)
ScenarioReader = Callable[[ScenarioFile], ScenarioSet]
WHOLE_YEARS = np.arange(1.0, 151.0)
"""The terms at which EIOPA publishes a curve, and at which a supervisory shock is exact."""


@dataclass(frozen=True)
class SpotShock:
    """A supervisory shock to today's curve."""

    rates: Callable[[Floats, Floats], Floats]
    """From terms and their annual spot rates to the shocked rates."""
    ufr_change: float | None
    """If the shock extrapolates again past a first smoothing point, what it adds to the ultimate forward rate."""

    def as_shift(self, curve: Curve, terms: Floats) -> CurveShift:
        """The shift that gives `curve` the shocked rate at each of these terms."""
        rates = annual_rates(curve, terms)
        shifts = np.log1p(self.rates(terms, rates)) - np.log1p(rates)
        return CurveShift(terms=terms.tolist(), shifts=shifts.tolist(), has_flat_forwards=True)


@dataclass(frozen=True)
class ShiftedModel:
    """An economy under a sensitivity's curve shift or interest shock."""

    model: EconomyModel
    """With the shift in its inputs, if it quotes a curve."""
    scenario_shift: CurveShift | None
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
        scenario_shift = CurveShift(terms=shift.terms, shifts=shift.shifts) if any(shift.shifts) else None
        return ShiftedModel(model=self.model, scenario_shift=scenario_shift)

    def shocked(self, shock: SpotShock, curve: Curve) -> ShiftedModel:
        """Apply a supervisory shock to today's `curve` at every whole year. `ShiftedEconomy` moves the scenarios."""
        return ShiftedModel(model=self.model, scenario_shift=shock.as_shift(curve, WHOLE_YEARS))

    def shift_notices(self, shift: ShiftByTerm) -> Iterator[Notice]:
        """Warnings that a curve shift cannot be applied as it is stated."""
        return iter(())
