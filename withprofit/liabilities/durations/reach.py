"""For how long durations matter to a policy. After that time it is a Markov policy like any other."""

import numpy as np

from withprofit.arrays import Floats
from withprofit.portfolio.cohort import Cohort
from withprofit.portfolio.payment_kinds import read_throughout, times_of
from withprofit.schema.contract import Payment, PaymentKind


def duration_end(cohort: Cohort) -> Floats:
    """By policy: the last time at which a formula that reads the duration applies. At most the term; 0 if none does.

    For instalments it is the end of their age limits and not their last date, since one in advance is paid in the
    piece that begins on its date.
    """
    end = np.zeros(len(cohort.policies))
    for use in cohort.tariff.uses:
        if use.is_age_limit or not cohort.tariff.reads_duration(use.node):
            continue
        if isinstance(use.window, Payment) and use.window.kind is PaymentKind.LUMP_SUM:
            times = times_of(use.window).amount_read(cohort)
        else:
            times = read_throughout(cohort, use.window)
        end = np.maximum(end, np.where(times.is_read, times.last, 0.0))
    return end
