"""Yearly probabilities, from the library's survivors and abridged tables."""

import numpy as np

from withprofit.arrays import Floats
from withprofit.readers.cells.sheet import words
from withprofit.readers.origin import Origin
from withprofit.readers.rates import RatesByAge
from withprofit.schema.tables import TableFile

_USUAL_WIDTHS = (5, 10)


def from_survivors(survivors: RatesByAge, origin: Origin) -> RatesByAge:
    """ₙq(x) = 1 − l(x + n) / l(x), up to the last age or the first without survivors."""
    lives = survivors.values[:, 0]
    if len(rises := np.flatnonzero(np.diff(lives) > 0)):
        raise origin.refuse(f"The survivors rise at age {survivors.ages[rises[0] + 1]:g}. Correct the table.")
    if not (count := np.count_nonzero(lives[:-1])):
        raise origin.refuse("Survivors need at least two ages, and lives at the first.")
    return _spread(survivors.ages[: count + 1], 1 - lives[1 : count + 1] / lives[:count], origin)


def yearly_probabilities(rates: RatesByAge, name: str, spec: TableFile, origin: Origin) -> RatesByAge:
    """A column of q. If the table's `name` calls it abridged, each q is for all the years up to the next age."""
    ages, widths = rates.ages, np.diff(rates.ages)
    if not (widths > 1).any() or spec.q_covers == "one_year":
        return rates
    if spec.q_covers == "age_group" or "abridged" in words(name):
        origin.findings.took(layout="the SOA's library: an abridged table, with a constant force within each group")
        if spec.q_covers is None:
            origin.findings.warn(
                "abridged_table",
                f"The table is abridged, with groups of up to {widths.max():g} years. The force is taken as constant "
                "within each group. Set `q_covers` to 'age_group' to accept that, or give a table by single ages.",
            )
        return _spread(np.append(ages, ages[-1] + widths[-1]), rates.values[:, 0], origin)
    if (step := np.median(widths)) in _USUAL_WIDTHS:
        origin.findings.warn(
            "yearly_q_assumed",
            f"The ages are {step:g} years apart. Each q is read as yearly, and interpolated between. Set `q_covers` "
            "to 'age_group' if q is for all the years up to the next age, or to 'one_year'.",
        )
    return rates


def _spread(bounds: Floats, leaving: Floats, origin: Origin) -> RatesByAge:
    """q = 1 − (1 − ₙq)^(1/n) at each of a group's n ages, which is a constant force.

    `leaving` holds ₙq for the group between each bound and the next. In a last group of several years, ₙq = 1 says
    only that all die some time, so the table ends before it.
    """
    if (bounds % 1).any():
        raise origin.refuse("Survivors and abridged tables need whole ages.")
    if len(leaving) > 1 and leaving[-1] == 1 and bounds[-1] - bounds[-2] > 1:
        bounds, leaving = bounds[:-1], leaving[:-1]
    widths = np.diff(bounds).astype(int)
    yearly = 1 - (1 - leaving) ** (1 / widths)
    return RatesByAge(ages=np.arange(bounds[0], bounds[-1]), values=np.repeat(yearly, widths)[:, None])
