"""The form of a slip's warning, and the bound on their number."""

from collections import Counter
from collections.abc import Iterable, Sequence

from withprofit.schema.result import Notice

PER_CODE = 5


def slip(code: str, where: str, doubt: str, advice: str, policies: Sequence[str] = ()) -> Notice:
    """`where` is a JSON pointer. `doubt` goes on from it with the value and why it is doubtful."""
    return Notice(code=code, message=f"{where} {doubt}. {advice}", policies=list(policies))


def as_fraction(value: float, largest: float) -> str:
    """Advice for a number that is probably in percent, per mille or basis points: the first that is plausible."""
    for unit, size in (("percent", 100), ("per mille", 1000), ("basis points", 10_000)):
        if abs(value) / size <= largest:
            return f"If it is in {unit}, write {value / size:.4g}."
    return "Give a fraction: 0.03 for 3%."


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
