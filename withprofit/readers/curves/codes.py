"""Publishers' codes for a term of a series, such as SR_10Y. A new publisher's codes are one more entry of `_CODES`."""

import re
from dataclasses import dataclass, replace

from withprofit.readers.curves.conventions import Conventions


@dataclass(frozen=True)
class Code:
    """A code taken apart. `series` is the code without its term, and `term` is as in 10, 3M or 1Y6M."""

    series: str
    term: str
    conventions: Conventions


_ECB = Conventions("the ECB", kind="zero", unit="percent", compounding="continuous")
_FED = Conventions("the Fed", kind="zero", unit="percent", compounding="continuous")
TREASURY = Conventions("the US Treasury", kind="par", unit="percent", coupon_frequency=2)
_ECB_KEY = r"(?:.*\()?(?P<series>(?:[\w.]+\.)?{})_(?P<term>\d+Y(?:\d+M)?|\d+M)(?:\).*)?"
_CODES = [
    (re.compile(pattern, re.IGNORECASE), conventions)
    for pattern, conventions in (
        (_ECB_KEY.format("SR"), _ECB),
        (_ECB_KEY.format("IF"), replace(_ECB, kind="forward", forward_type="instantaneous")),
        # The ECB's par bonds pay their coupon continuously. Monthly coupons are the nearest to that.
        (_ECB_KEY.format("PY"), replace(_ECB, kind="par", compounding=None, coupon_frequency=12)),
        (r"(?P<series>SVENY)(?P<term>\d\d)", _FED),
        (r"(?P<series>SVENF)(?P<term>\d\d)", replace(_FED, kind="forward", forward_type="instantaneous")),
        (r"(?P<series>SVENPY)(?P<term>\d\d)", replace(_FED, kind="par", compounding=None, coupon_frequency=2)),
        (r"(?P<series>D?GS)(?P<term>\d\d?(?:MO?)?)", TREASURY),
        (r"(?P<series>BC)_(?P<term>\d\d?(?:MONTH|YEAR))", TREASURY),
        (
            r"(?P<series>EUSA|EUSW|EESWE|USOSFR|BPSWS|DKSW|SKSW|NKSW|SFSW)(?P<term>\d\d?)(?: \w+)?(?: Curncy| Index)?",
            Conventions("Bloomberg", kind="par", unit="percent", coupon_frequency=1),
        ),
        (
            r"(?P<series>USSW|BPSW)(?P<term>\d\d?)(?: \w+)?(?: Curncy| Index)?",
            Conventions("Bloomberg", kind="par", unit="percent", coupon_frequency=2),
        ),
    )
]
_OTHER_SERIES = re.compile(r"(?:[\w.]+\.)?(?:BETA\d|TAU\d|SRS_\w+)", re.IGNORECASE)


def is_other_series(text: str) -> bool:
    """Whether a code is that of a parameter or a spread, which the ECB lists among its rates."""
    return bool(_OTHER_SERIES.fullmatch(text[:300]))


def read_code(text: str) -> Code | None:
    """The code in a cell, which may stand in brackets after a title."""
    for pattern, conventions in _CODES:
        if match := pattern.fullmatch(text[:300]):
            return Code(series=match["series"].upper(), term=match["term"], conventions=conventions)
    return None
