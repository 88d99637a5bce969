"""What a request says of the reserves that another system has computed."""

from typing import Annotated

from pydantic import AfterValidator, Field

from withprofit.schema.fields import RequestModel
from withprofit.schema.files import ColumnOrFormula

_WIDEST_RELATIVE_TOLERANCE = 0.1
_SCALES = (1e-12, 1e12)


def _fraction(tolerance: float) -> float:
    if tolerance > _WIDEST_RELATIVE_TOLERANCE:
        raise ValueError(f"Give a fraction of at most {_WIDEST_RELATIVE_TOLERANCE:g}: write 0.5% as 0.005.")
    return tolerance


def _scale(scale: float) -> float:
    least, most = _SCALES
    if not least <= abs(scale) <= most:
        raise ValueError("Give a factor such as 1000 for a column in thousands, or -1 for the opposite sign.")
    return scale


class Reconcile(RequestModel):
    """Compare each policy's technical reserve with the system's own. It agrees if it is within either tolerance."""

    column: ColumnOrFormula
    """The policy file's column with the system's reserve, or a formula of columns. For listed policies, the field."""
    absolute_tolerance: Annotated[float, Field(ge=0)] = 0.01
    """The largest difference that counts as agreement, in the currency of the request."""
    relative_tolerance: Annotated[float, Field(ge=0), AfterValidator(_fraction)] = 0.0
    """The same as a fraction of the system's reserve: 0.001 is 0.1%."""
    scale: Annotated[float, AfterValidator(_scale)] = 1.0
    """What the column is multiplied by: 1000 if it is in thousands, and -1 if a liability is negative there."""
    per_insured: bool = False
    """The column is for one insured, and is to be multiplied by `count`."""
    without_bonus: bool = False
    """The column leaves out the bonus units held today, so their reserve is left out of ours too."""
