"""Economic scenarios. A new model is a file here and a case in `build_economy`."""

from collections.abc import Callable

import numpy as np

from withprofit.arrays import Floats
from withprofit.economy.base import Economy
from withprofit.economy.curves import quoted_curve
from withprofit.economy.gaussian import GaussianEconomy
from withprofit.economy.scenario_file import Outline, OutsideEconomy
from withprofit.economy.shifted import ShiftedEconomy
from withprofit.economy.vasicek import VasicekCurve
from withprofit.schema.economy import HullWhite, ScenarioFile, Vasicek, YieldCurve
from withprofit.schema.parse import refuse
from withprofit.schema.request import Request
from withprofit.schema.sensitivities import ShiftByTerm
from withprofit.timeline import Timeline


def build_economy(
    request: Request,
    shift: ShiftByTerm | None,
    timeline: Timeline,
    outline: Outline | None,
    load: Callable[[int], Floats],
) -> Economy:
    """The economy that a request names. A scenario file comes as its `outline`, and a way to `load` its blocks."""
    economy: Economy
    match model := request.economy:
        case Vasicek():
            economy = GaussianEconomy(VasicekCurve(model), model, timeline, request.run)
        case HullWhite():
            assert isinstance(model.curve, YieldCurve)
            economy = GaussianEconomy(quoted_curve(model.curve), model, timeline, request.run)
        case ScenarioFile():
            assert outline is not None
            economy = OutsideEconomy(outline, load, timeline, request.run.seed)
    if shift:
        economy = ShiftedEconomy(economy, shift, timeline)
    with np.errstate(all="ignore"):
        discount = economy.curve.discount(timeline.nodes)
    for node in np.flatnonzero(~((discount > 1e-30) & (discount < 1e30))):
        raise refuse(
            "/economy",
            f"Today's discount factor at {timeline.nodes[node]:.4g} years is {discount[node]:.3g}. Check that rates "
            "are fractions (0.03 for 3%); with Smith-Wilson, raise its `alpha`.",
        )
    return economy
