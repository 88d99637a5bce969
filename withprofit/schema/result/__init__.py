"""What a valuation returns. Benefits are positive and premiums negative; what is undefined is null.

The docstrings of these models are published in the OpenAPI document. Stored results are read back with them, so a new
field needs a default.
"""

from withprofit.schema.result.base import Output
from withprofit.schema.result.capital import CapitalModule, CapitalResult, MinimumParts, OperationalParts, RunOff
from withprofit.schema.result.checks import Checks, MartingaleTest
from withprofit.schema.result.notices import FileRead, Notice
from withprofit.schema.result.projection import CashFlows, Distribution, Path, Shape, StatePaths
from withprofit.schema.result.provenance import CacheUse, EngineName, Provenance, SampleUse
from withprofit.schema.result.reserves import PolicyReserves, Reserves
from withprofit.schema.result.valuation import Checked, Result
from withprofit.schema.result.values import Change, PolicyValues, SensitivityResult, Share, Values

__all__ = [
    "CacheUse",
    "CapitalModule",
    "CapitalResult",
    "CashFlows",
    "Change",
    "Checked",
    "Checks",
    "Distribution",
    "EngineName",
    "FileRead",
    "MartingaleTest",
    "MinimumParts",
    "Notice",
    "OperationalParts",
    "Output",
    "Path",
    "PolicyReserves",
    "PolicyValues",
    "Provenance",
    "Reserves",
    "Result",
    "RunOff",
    "SampleUse",
    "SensitivityResult",
    "Shape",
    "Share",
    "StatePaths",
    "Values",
]
