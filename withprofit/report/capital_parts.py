"""How the report and the command line name the parts of the capital requirement."""

MODULE_TITLES = {
    "market": "Market risk",
    "interest": "Interest",
    "interest_up": "Rates rise",
    "interest_down": "Rates fall",
    "equity": "Equity",
    "equity_type_1": "Type 1 equity",
    "equity_type_2": "Type 2 equity",
    "property": "Property",
    "spread": "Spread",
    "concentration": "Concentration",
    "currency": "Currency",
    "default": "Counterparty default risk",
    "life": "Life risk",
    "mortality": "Mortality",
    "longevity": "Longevity",
    "disability": "Disability",
    "lapse": "Lapse",
    "lapse_up": "More lapses",
    "lapse_down": "Fewer lapses",
    "lapse_mass": "Mass lapse",
    "expense": "Expenses",
    "catastrophe": "Catastrophe",
}
"""By the name of the result's row."""

RISKS = {
    "market": ("interest", "equity", "property", "spread", "concentration", "currency"),
    "default": (),
    "life": ("mortality", "longevity", "disability", "lapse", "expense", "catastrophe"),
}
"""The modules of the basic requirement, each with the risks that it adds up."""

FIGURE_TITLES = {
    "basic": "Basic requirement",
    "adjustment": "Absorbed by future bonus",
    "operational": "Operational risk",
    "scr": "Solvency capital requirement",
    "mcr": "Minimum capital requirement",
    "assets": "Assets",
    "best_estimate": "Best estimate",
    "risk_margin": "Risk margin",
    "own_funds": "Own funds after the risk margin",
    "ratio": "Solvency ratio",
}
"""By the field of the result's `capital`."""
