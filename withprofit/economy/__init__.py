"""Economic scenarios. A new model is a file here and a line in `build_economy`."""

from withprofit.economy.gaussian import GaussianEconomy
from withprofit.economy.market import Economy
from withprofit.economy.vasicek import VasicekCurve
from withprofit.spec.request import Request
from withprofit.timeline import Timeline


def build_economy(request: Request, timeline: Timeline) -> Economy:
    """The economy that a request names."""
    model = request.economy
    return GaussianEconomy(VasicekCurve(model), model.alpha, model.sigma, timeline, request.run)
