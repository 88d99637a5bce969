"""Hull and White's model: a Gaussian short rate around a quoted curve."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from withprofit.economy.base import Curve, Economy
from withprofit.economy.curves import annual_rates, forward_of_year_before, quoted_curve
from withprofit.economy.file_economy import FileScenarios
from withprofit.economy.gaussian import GaussianEconomy
from withprofit.economy.kinds.base import WHOLE_YEARS, EconomyKind, ShiftedModel, SpotShock
from withprofit.economy.kinds.slips import curve_slips, short_rate_slips
from withprofit.schema.economy import HullWhite, YieldCurve
from withprofit.schema.parse import validate
from withprofit.schema.request import Run
from withprofit.schema.result import Notice
from withprofit.schema.sensitivities import ShiftByTerm
from withprofit.timeline import Timeline

_SAME_SHIFT = 1e-6


class HullWhiteKind(EconomyKind[HullWhite]):
    """The economy `hull_white`."""

    @property
    def _quotes(self) -> YieldCurve:
        quotes = self.model.quoted_curve
        assert quotes is not None, "`resolve_files` reads a curve's file before anything else looks at the economy"
        return quotes

    def build(self, timeline: Timeline, run: Run, file: FileScenarios | None) -> Economy:
        """The scenarios on a timeline."""
        return GaussianEconomy(quoted_curve(self._quotes), self.model, timeline, run)

    def slips(self) -> Iterator[Notice]:
        """Slips in the short rate, equity and the curve."""
        yield from short_rate_slips(self.model)
        yield from curve_slips(self._quotes)

    def shifted(self, shift: ShiftByTerm) -> ShiftedModel:
        """The shift is added to the quoted rates, in their compounding, and the curve is then fitted again."""
        quotes = self._quotes
        rates = quotes.rates + np.interp(quotes.terms, shift.terms, shift.shifts)
        return self._requoted({"rates": rates.tolist()})

    def shocked(self, shock: SpotShock, curve: Curve) -> ShiftedModel:
        """The shock is applied at the quoted terms as well as the whole years.

        One that extrapolates again stops at the first smoothing point, if the curve has one.
        """
        terms = np.union1d(WHOLE_YEARS, [term for term in self._quotes.terms if term > 0])
        method = self._quotes.extrapolation
        if method is None or shock.ufr_change is None:
            return ShiftedModel(model=self.model, scenario_shift=shock.as_shift(curve, terms))
        terms = np.append(terms[terms < method.first_smoothing_point], method.first_smoothing_point)
        changes = {
            "terms": terms.tolist(),
            "rates": shock.rates(terms, annual_rates(curve, terms)).tolist(),
            "compounding": "annual",
            "extrapolation": method.model_dump() | {"ufr": method.ufr + shock.ufr_change},
        }
        return self._requoted(changes)

    def _requoted(self, changes: dict[str, Any]) -> ShiftedModel:
        """The economy with these fields of its curve changed.

        A stated last liquid forward rate moves as far as its default does, so stating the default changes nothing.
        """
        quotes = self._quotes
        fields = quotes.model_dump() | changes
        changed = validate(YieldCurve, fields, "economy", "curve")
        if (method := quotes.extrapolation) and method.last_liquid_forward is not None:
            point = method.first_smoothing_point
            before, after = (forward_of_year_before(quoted_curve(curve), point) for curve in (quotes, changed))
            fields["extrapolation"]["last_liquid_forward"] += after - before
            changed = validate(YieldCurve, fields, "economy", "curve")
        return ShiftedModel(model=self.model.with_curve(changed), scenario_shift=None)

    def shift_notices(self, shift: ShiftByTerm) -> Iterator[Notice]:
        """Warn of a shift whose shape is lost when it is read only at the quoted terms that the curve uses."""
        quoted_terms, method = self._quotes.terms, self._quotes.extrapolation
        advice = "Give the curve those terms too."
        if method:
            quoted_terms = quoted_terms[: np.searchsorted(quoted_terms, method.first_smoothing_point) + 1]
            advice = "Give the curve those terms too; past the first smoothing point it is extrapolated again."
        at_quoted_terms = np.interp(quoted_terms, shift.terms, shift.shifts)
        applied = np.interp(shift.terms, quoted_terms, at_quoted_terms)
        if np.abs(applied - shift.shifts).max() > _SAME_SHIFT:
            message = "The shift is applied at the curve's own terms, and it bends between or beyond them."
            yield Notice(code="shift_between_terms", message=f"{message} {advice}")
