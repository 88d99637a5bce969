"""The life shocks, written into a request by hand. Policies are selected by giving them a market basis of their own."""

import copy
import math

import withprofit
from examples import portfolio

SENSITIVITIES = {
    "mortality": {"transitions": [{"to": "dead", "factor": 1.15}], "adverse_only": True},
    "longevity": {"transitions": [{"to": "dead", "factor": 0.8}], "adverse_only": True},
    "disability": {
        "transitions": [
            {"to": "disabled", "factor": 1.25, "first_year_factor": 1.35},
            {"from": "disabled", "to": "active", "factor": 0.8},
        ]
    },
    "expense": {"expenses": 1.1, "expense_inflation": 0.01},
    "lapse up": {"surrender": 1.5, "dynamic_surrender": 1.5, "free_policy": 1.5, "adverse_only": True},
    "lapse down": {
        "surrender": 0.5,
        "dynamic_surrender": 0.5,
        "free_policy": 0.5,
        "largest_lapse_fall": 0.2,
        "adverse_only": True,
    },
    "mass lapse": {"mass_lapse": 0.4},
    "catastrophe": {"transitions": [{"to": "dead", "factor": 1, "first_year_addition": 0.0015}], "adverse_only": True},
}
MOMENT = 1e-7  # years


def fund(policies=12, **run):
    """Annuities beside death covers, to the age of 72. Some gain from each option, and some lose."""
    request = portfolio.request(20 * policies, 3, **{"scenarios": 4, "step": 1, **run})
    request["policies"] = [policy for policy in request["policies"] if 50 < policy["age"] < 69][:policies]
    for number, policy in enumerate(request["policies"]):
        policy["premium"] *= 0.15
        policy["cost"] = 4_000 * (number % 3)
        policy["surrender_level"] = 1.0 if number % 4 == 0 else 0.06  # the limit on the fall binds at 1
    for product in request["products"].values():
        product["max_age"] = 72
        product["payments"][-1]["amount"] = "(100 + cost) * exp(0.02*t)"
    request["technical_bases"]["annuity"]["interest"] = 0.04
    request["technical_bases"]["endowment"]["interest"] = 0.005
    for basis in request["market_bases"].values():
        basis["surrender"] = [{"rate": "surrender_level * exp(-0.1*t)", **portfolio.WORKING}]
    request["management"]["initial_assets"] = 700_000 * policies
    return request


def with_life_shocks(request, names=SENSITIVITIES):
    return request | {"sensitivities": [{"name": name, **SENSITIVITIES[name]} for name in names]}


def _times(entries, factor):
    for entry in entries:
        entry["rate"] = f"({entry['rate']}) * {factor}"


def _deaths_times(factor):
    return lambda basis, _: _times([entry for entry in basis["transitions"] if entry["to"] == "dead"], factor)


def _disability(basis, _):
    _times([entry for entry in basis["transitions"] if entry["to"] == "active"], 0.8)
    _times([entry for entry in basis["transitions"] if entry["to"] == "disabled"], "(1.35 - 0.1 * (t >= 1))")


def _expense(_, product):
    product["payments"][-1]["amount"] += " * 1.1 * exp(t * log(1.01))"


def _surrender_times(factor):
    def write(basis, _):
        for entry in basis["surrender"]:
            yearly = f"(1 - exp(-{entry['rate']}))"
            lowest = f"-log(1 - max({yearly} - 0.2, 0))"
            entry["rate"] = f"max({factor} * {entry['rate']}, {lowest})"
        _times(basis.get("dynamic_surrender", []), factor)

    return write


def _free_policy_times(factor):
    return lambda basis, _: _times(basis["free_policy"], factor)


def _catastrophe(basis, product):
    excess = "(0.01 + 10^(5.07 + 0.0505*age - 10)) * (age < retirement_age)"
    for state in product["states"][:-1]:
        for table, sex in (("men", "male"), ("women", "female")):
            total = f"({table} + {excess})" if state == "disabled" else table
            rate = f"(t < 1) * (-log(exp(-{total}) - 0.0015) - {total})"
            basis["transitions"].append({"from": state, "to": "dead", "rate": rate, "sex": sex})


def _at_once(option, share):
    rate = f"{-math.log(1 - share) / MOMENT} * (t < {MOMENT})"
    return lambda basis, _: basis[option].append({"rate": rate, **portfolio.WORKING})


def _no_surrender_today(basis, _):
    _times(basis["surrender"], f"(t > {MOMENT})")


_SELECTED = {
    "mortality": [_deaths_times(1.15)],
    "longevity": [_deaths_times(0.8)],
    "lapse up": [_surrender_times(1.5), _free_policy_times(1.5)],
    "lapse down": [_surrender_times(0.5), _free_policy_times(0.5)],
    "catastrophe": [_catastrophe],
}
_FOR_ALL = {"disability": _disability, "expense": _expense}


def written(request, edits_of):
    """The request, with a product and a market basis for each list of edits that `edits_of` gives a policy's id."""
    request = copy.deepcopy(request)
    products, bases, request["products"], request["market_bases"] = request["products"], request["market_bases"], {}, {}
    names = {}
    for policy in request["policies"]:
        edits, product = edits_of(policy["id"]), copy.deepcopy(products[policy["product"]])
        basis = copy.deepcopy(bases[product["market_basis"]])
        for edit in edits:
            edit(basis, product)
        policy["product"] = name = names.setdefault((policy["product"], *edits), f"product {len(names)}")
        request["products"][name], request["market_bases"][name] = product | {"market_basis": name}, basis
    return request


class ByHand:
    """Values a request's life shocks one by one."""

    def __init__(self, request):
        self.request = request
        self.base = self.guaranteed()

    def guaranteed(self, *edits):
        """Each policy's value on the static intensities."""
        request = written(self.request, lambda _: edits)
        for basis in request["market_bases"].values():
            basis.pop("dynamic_surrender", None)
        request["management"] |= {"dividends": {"rule": "none"}}
        request["run"] |= {"scenarios": 1, "engine": "auto"}
        return {row.id: row.guaranteed for row in withprofit.value(request).policies}

    def gains(self, edit):
        """The policies whose value an edit raises, each with the rise."""
        rises = {name: value - self.base[name] for name, value in self.guaranteed(edit).items()}
        return {name: rise for name, rise in rises.items() if rise > 1e-3}

    def value(self, name):
        """The values under a shock, and the ids of the policies that each of its selected parts hits."""
        if name in _FOR_ALL:
            return withprofit.value(written(self.request, lambda _: [_FOR_ALL[name]])).values, []
        if name == "mass lapse":
            return self._mass_lapse()
        hit = {edit: set(self.gains(edit)) for edit in _SELECTED[name]}
        request = written(self.request, lambda policy: [edit for edit in hit if policy in hit[edit]])
        return withprofit.value(request).values, list(hit.values())

    def _mass_lapse(self):
        """A huge intensity makes the free policies. `mass_surrender` takes those that can surrender today."""
        convert = _at_once("free_policy", 0.4)
        by_surrender, by_conversion = self.gains(_at_once("surrender", 0.4)), self.gains(convert)
        converting = {name for name, rise in by_conversion.items() if rise > by_surrender.get(name, 0)}
        surrendering = set(by_surrender) - converting

        def edits_of(policy):
            return [] if policy in surrendering else [_no_surrender_today, *([convert] if policy in converting else [])]

        request = written(self.request, edits_of) | {"sensitivities": [{"name": "mass", "mass_surrender": 0.4}]}
        return withprofit.value(request).sensitivities[0].values, [surrendering, converting]
