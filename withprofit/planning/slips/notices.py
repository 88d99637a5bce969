"""The bound on the number of warnings about slips."""

from collections import Counter
from collections.abc import Iterable

from withprofit.schema.result import Notice

PER_CODE = 5


def bounded(notices: Iterable[Notice]) -> list[Notice]:
    """The first few different warnings of each code. The last one kept says how many more there are."""
    unique = list({notice.message: notice for notice in notices}.values())
    totals, kept = Counter(notice.code for notice in unique), []
    seen: Counter[str] = Counter()
    for notice in unique:
        seen[notice.code] += 1
        if seen[notice.code] == PER_CODE < totals[notice.code]:
            message = f"{notice.message} {totals[notice.code] - PER_CODE:,} more like this are not listed."
            kept.append(notice.model_copy(update={"message": message}))
        elif seen[notice.code] <= PER_CODE:
            kept.append(notice)
    return kept
