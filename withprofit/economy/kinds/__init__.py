"""The economies that a request can name. Each has one file here, and one line in `_KINDS`."""

from typing import Any

import numpy as np

from withprofit.economy.base import Economy
from withprofit.economy.file_economy import FileScenarios
from withprofit.economy.kinds.base import EconomyKind
from withprofit.economy.kinds.hull_white import HullWhiteKind
from withprofit.economy.kinds.scenario_file import ScenarioFileKind
from withprofit.economy.kinds.vasicek import VasicekKind
from withprofit.economy.shifted import CurveShift, ShiftedEconomy
from withprofit.schema.economy import EconomyModel, HullWhite, ScenarioFile, Vasicek
from withprofit.schema.parse import refuse
from withprofit.schema.request import Request
from withprofit.timeline import Timeline

_KINDS: dict[type[EconomyModel], type[EconomyKind[Any]]] = {
    Vasicek: VasicekKind,
    HullWhite: HullWhiteKind,
    ScenarioFile: ScenarioFileKind,
}
_LEAST_DISCOUNT, _GREATEST_DISCOUNT = 1e-30, 1e30


def kind_of(model: EconomyModel) -> EconomyKind[Any]:
    """All that is known about a request's `economy`."""
    return _KINDS[type(model)](model)


def build_economy(
    request: Request, shift: CurveShift | None, timeline: Timeline, file: FileScenarios | None
) -> Economy:
    """The economy that a request names, with `shift` added to its scenarios. `file` is what its kind has read."""
    economy = kind_of(request.economy).build(timeline, request.run, file)
    if shift:
        economy = ShiftedEconomy(economy, shift, timeline)
    _check_discount_factors(economy, timeline)
    return economy


def _check_discount_factors(economy: Economy, timeline: Timeline) -> None:
    """Refuse a curve whose prices are negative, not numbers, or too extreme to compute with."""
    with np.errstate(all="ignore"):
        discount = economy.curve.discount(timeline.nodes)
    is_usable = (discount > _LEAST_DISCOUNT) & (discount < _GREATEST_DISCOUNT)
    if not is_usable.all():
        node = np.flatnonzero(~is_usable)[0]
        raise refuse(
            "/economy",
            f"Today's discount factor at {timeline.nodes[node]:.4g} years is {discount[node]:.3g}. Check that rates "
            "are fractions (0.03 for 3%); with Smith-Wilson, raise its `alpha`.",
        )
