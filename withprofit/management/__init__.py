"""The management rules: how dividends are declared, and how the assets are invested.

A rule has three parts. Its *settings* are its class in `schema.management`, as a request gives them. Its *definition*
holds all else that is known about it: its checks, its slips and its cost. The definition builds the rule's *behaviour*
anew for each block of scenarios, and the projection calls that at every node.

The dividend rules are in `dividends`, and the investment rules in `investment_rules`.
"""

from withprofit.management.investment_rules import build_investments

__all__ = ["build_investments"]
