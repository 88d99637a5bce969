"""Rough expected present values for a sample: good to a few percent, and known before any work is done."""

from collections.abc import Sequence

import numpy as np

from withprofit.arrays import Floats
from withprofit.planning.slips.sample import CELLS, Sample
from withprofit.portfolio.product import ALWAYS
from withprofit.schema import formula
from withprofit.schema.contract import Payment, PaymentKind, Transition

_HALVINGS = 5
_FASTEST = 1e4


class RoughValues:
    """Kolmogorov's forward equation p' = p·M on one basis, without surrender.

    Values are discounted at `interest`, by default the technical rate.
    M is constant in each cell, which is crossed in 2^5 implicit Euler steps, so that any intensity is stable.
    Instalments count as continuous payments, and a formula of `time_in_state` as its mean: see `Sample.at`.
    `intensity` has the axes cell, policy, from, to. `probability`, at the cells' ends, and `years`, the expected time
    spent in a cell, have the axes cell, policy, state. `values` has the axes payment, policy.
    """

    def __init__(self, sample: Sample, transitions: Sequence[Transition], interest: float | str | None = None) -> None:
        self.sample, self.states = sample, sample.tariff.product.states
        self.transitions = transitions
        policies, unit = sample.cohort.policies, np.eye(len(self.states))
        self.intensity = np.zeros((CELLS, len(policies), *unit.shape))
        for entry in transitions:
            rate = np.minimum(sample.mean(entry.rate, entry), _FASTEST)
            for source in entry.source:
                self.intensity[..., self.states.index(source), self.states.index(entry.target)] += rate
        length = sample.width[:, None, None] / 2**_HALVINGS
        moves = np.linalg.inv(unit - length * (self.intensity - unit * self.intensity.sum(axis=-1)[..., None]))
        stays = moves * length
        for _ in range(_HALVINGS):
            stays, moves = stays + stays @ moves, moves @ moves
        reached = [unit[policies.state]]
        for move in moves:
            reached.append(np.einsum("pj,pjk->pk", reached[-1], move))
        self.probability = np.array(reached)
        self.years = np.einsum("cpj,cpjk->cpk", self.probability[:-1], stays)
        interest = sample.tariff.technical.interest if interest is None else interest
        self.interest = np.clip(sample.read(interest, ALWAYS)[0], -0.05, 0.2)
        self.discount = np.exp(-(np.cumsum(self.interest, axis=0) - self.interest / 2) * sample.width)
        self.values = np.array([self._value(payment) for payment in sample.tariff.product.payments])

    def paying(self, payment: Payment) -> Floats:
        """How often a year a running payment is made: 1, or its transition's intensity. Axes: cell, policy, state."""
        chosen = np.isin(self.states, payment.paying_states)
        if payment.kind is not PaymentKind.TRANSITION_SUM:
            return np.broadcast_to(chosen.astype(np.float64), self.years.shape)
        assert payment.target is not None
        return np.asarray(self.intensity[..., self.states.index(payment.target)] * chosen)

    def _value(self, payment: Payment) -> Floats:
        sample, cohort = self.sample, self.sample.cohort
        if payment.kind is not PaymentKind.LUMP_SUM:
            times = (self.years * self.paying(payment)).sum(axis=-1)
            value = (self.discount * sample.mean(payment.amount, payment) * times).sum(axis=0)
        else:
            due = cohort.due(payment)
            paid = (due > 1e-9) & (due <= cohort.term + 1e-9)
            time, policy = np.where(paid, due, 0.0), np.arange(len(due))
            node = np.rint(time / np.maximum(sample.width, 1e-9)).astype(np.int64).clip(0, CELLS)
            there = self.probability[node, policy] @ np.isin(self.states, payment.paying_states)
            amount = sample.at(payment.amount, payment, time)
            value = paid * there * self.discount[np.maximum(node - 1, 0), policy] * amount
        return np.asarray(value * ~cohort.policies.free_policy if payment.type == "premium" else value)

    def total(self, payment_type: str) -> Floats:
        """The value of one type of payment, by policy."""
        return np.asarray(
            self.values[[item.type == payment_type for item in self.sample.tariff.product.payments]].sum(axis=0)
        )

    @property
    def loadings(self) -> Floats:
        """What loadings add to the technical reserve of the predetermined payments, by policy."""
        cohort, added = self.sample.cohort, self.total("loading")
        for payment, value in zip(cohort.tariff.product.payments, self.values, strict=True):
            if payment.type in ("premium", "benefit"):
                added = added + value * np.nan_to_num(cohort.today(formula.parse(payment.loading)))
        return added

    @property
    def unit_value(self) -> Floats:
        """The value of one bonus unit, by policy."""
        payments = self.sample.tariff.product.payments
        return np.asarray(self.values[[item.bonus or item.type == "bonus" for item in payments]].sum(axis=0))
