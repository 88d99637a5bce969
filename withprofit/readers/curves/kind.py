"""Whether a file's rates are zero-coupon rates, par yields or forward rates."""

import re

from withprofit.readers.cells.sheet import key, words
from withprofit.readers.curves.quotes import Quotes
from withprofit.schema.economy import CouponFrequency, CurveFile, CurveKind, ForwardType

KIND_NAMES = {"zero": "zero-coupon rates", "par": "par yields", "forward": "forward rates"}
# The patterns are sought in a text's `key`, which has no spaces, so that compound words match too.
_PHRASES: dict[CurveKind, str] = {
    "zero": "zero|spot|nul+[ck]o?upon|nollkupong|cuponcero|kassa|comptant|contado|zinsstruktur",
    "par": "par(?:yield|rate|curve|swap|bond|coupon|rendite|rente|raent|zins|satz|saetze)|aupair|alapar|allapari"
    "|constantmaturity|yieldtomaturity|swap(?:rate|satz|saetze|rente|raent|zins)|(?:taux|tipos?|tass[oi])(?:de)?swap",
    "forward": "forward|fwd|termin(?:zins|satz|saetze|s?rente|s?raent)|termijnrente|(?:taux|tass[oi])atermine?",
}
_NO_KIND = re.compile("ultimateforward|forwardlooking|forwardultime")
_WHOLE_WORDS: dict[CurveKind, set[str]] = {"zero": {"zc"}, "par": {"ytm", "cmt"}, "forward": set()}
_SWAP_OR_PAR = {"par", "swap", "swaps", "irs"}
_INSTANTANEOUS = re.compile("instantan|istantan|momentan|oejeblik|ogenblik")
_FREQUENCIES: dict[CouponFrequency, str] = {
    2: "semiannual|halfyear|halbjaehr|halvaar|halfjaar|semestr",
    4: "quarterly|vierteljaehr|kvartalsvis|trimestriel",
}


def kind_in_text(text: str) -> CurveKind | None:
    """The kind of rate that a name or a title speaks of, if it speaks of just one."""
    kinds = _kinds_in(text)
    return kinds[0] if len(kinds) == 1 else None


def _kinds_in(text: str) -> list[CurveKind]:
    plain, found = _NO_KIND.sub("", key(text)), words(text)
    kinds = [kind for kind, phrase in _PHRASES.items() if re.search(phrase, plain) or found & _WHOLE_WORDS[kind]]
    # "Par" among other words may be French, and a swap curve may be of any kind.
    is_par_alone = found & _SWAP_OR_PAR and all(word in _SWAP_OR_PAR or len(word) < 4 for word in found)
    return kinds or (["par"] if is_par_alone and "an" not in found else [])


def _texts(quotes: Quotes) -> list[str]:
    """What describes the rates, the nearest first."""
    return [quotes.rates.name, quotes.terms.name, *reversed(quotes.titles), quotes.sheet.name or ""]


def settle_kind(quotes: Quotes, spec: CurveFile) -> CurveKind:
    """`kind`, else what the file shows, else zero. Any other kind that is inferred gets a warning, as a doubt does."""
    if spec.kind:
        return spec.kind
    conventions, findings = quotes.conventions, quotes.sheet.origin.findings
    told = next((text for text in _texts(quotes) if _kinds_in(text)), "")
    kind, evidence = kind_in_text(told), f"the file says {told!r:.80}"
    is_said_otherwise = kind is not None and conventions.kind == "par" and told in (*quotes.titles, quotes.sheet.name)
    if conventions.kind and not is_said_otherwise:
        kind, evidence = conventions.kind, f"the layout is {conventions.publisher}'s"
    if kind and kind != "zero":
        message = f"The rates are read as {KIND_NAMES[kind]}, since {evidence}. Set `kind` to say so or not."
        findings.warn("curve_kind_inferred", message)
    elif kind is None:
        told = told or next((text for text in _texts(quotes) if "swap" in key(text)), "")
        if doubt := f"it says {told!r:.80}" if told else conventions.doubt:
            message = (
                f"The file is read as zero-coupon rates, though {doubt}. Set `kind` to 'zero', 'par' or 'forward'."
            )
            findings.warn("curve_kind_assumed", message)
    return kind or "zero"


def settle_coupon_frequency(quotes: Quotes, spec: CurveFile) -> CouponFrequency:
    """`coupon_frequency`, else the publisher's. Else it is as the file's words suggest, or 1, with a warning."""
    if frequency := spec.coupon_frequency or quotes.conventions.coupon_frequency:
        return frequency
    text = " ".join(map(key, _texts(quotes)))
    said = [count for count, phrase in _FREQUENCIES.items() if re.search(phrase, text)]
    assumed: CouponFrequency = said[0] if said else 1
    message = f"The par bonds' coupons in a year are taken to be {assumed}. Set `coupon_frequency` to say so or not."
    quotes.sheet.origin.findings.warn("coupon_frequency_assumed", message)
    return assumed


def settle_forward_type(quotes: Quotes, spec: CurveFile, first_term: float) -> ForwardType:
    """`forward_type`, else what the file shows. Else, with a warning, by period, unless there is a rate at term 0."""
    if known := spec.forward_type or quotes.conventions.forward_type:
        return known
    if any(_INSTANTANEOUS.search(key(text)) for text in _texts(quotes)):
        return "instantaneous"
    meaning = "to be instantaneous" if first_term == 0 else "to hold from the term before to its own"
    message = f"Each forward rate is taken {meaning}. Set `forward_type` to 'period' or 'instantaneous'."
    quotes.sheet.origin.findings.warn("forward_type_assumed", message)
    return "instantaneous" if first_term == 0 else "period"
