"""The wording of a warning about a slip: an input that is allowed, but is probably not what its writer meant."""

from collections.abc import Sequence

from withprofit.schema.result import Notice


def slip(code: str, where: str, doubt: str, advice: str, policies: Sequence[str] = ()) -> Notice:
    """`where` is a JSON pointer. `doubt` goes on from it with the value and why it is doubtful."""
    return Notice(code=code, message=f"{where} {doubt}. {advice}", policies=list(policies))


def as_fraction(value: float, largest: float) -> str:
    """Advice for a number that is probably in percent, per mille or basis points: the first that is plausible."""
    for unit, size in (("percent", 100), ("per mille", 1000), ("basis points", 10_000)):
        if abs(value) / size <= largest:
            return f"If it is in {unit}, write {value / size:.4g}."
    return "Give a fraction: 0.03 for 3%."
