"""What a file's layout or its codes tell of its rates."""

from dataclasses import dataclass
from typing import Literal

from withprofit.schema.economy import CouponFrequency, CurveKind, ForwardType


@dataclass(frozen=True)
class Conventions:
    """How a publisher quotes. A field is None where the file does not tell.

    With `is_fixed`, an option that says otherwise is refused. `doubt` says why the rates may be of another kind.
    """

    publisher: str | None = None
    kind: CurveKind | None = None
    unit: Literal["fraction", "percent"] | None = None
    compounding: Literal["annual", "continuous"] | None = None
    coupon_frequency: CouponFrequency | None = None
    forward_type: ForwardType | None = None
    is_fixed: bool = False
    doubt: str | None = None
