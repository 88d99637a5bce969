"""Curve files. A layout finds one curve's cells; they are read as numbers, and turned into zero-coupon rates."""

import datetime

import numpy as np

from withprofit.economy.zero_rates import NoParCurve, ZeroRates, from_forward_rates, from_par_yields
from withprofit.readers.curves.kind import KIND_NAMES, settle_coupon_frequency, settle_forward_type, settle_kind
from withprofit.readers.curves.layouts import find_quotes, fit
from withprofit.readers.curves.numbers import QuotedRates, quoted_rates
from withprofit.readers.curves.quotes import Quotes
from withprofit.readers.findings import Findings
from withprofit.readers.formats.tabular import read_sheet
from withprofit.readers.origin import Origin
from withprofit.readers.series import check_bytes
from withprofit.schema.economy import CurveFile, CurveKind, YieldCurve
from withprofit.schema.result import Notice

_STALE_DAYS = 7  # a curve that is further than this from the valuation date gets a warning
_VALUES_SHOWN = 4


def read_curve(
    data: bytes, spec: CurveFile, today: datetime.date | None, findings: Findings | None = None
) -> tuple[YieldCurve, list[Notice]]:
    """The zero-coupon curve that a file gives, and warnings of its compounding and date. Others go to `findings`."""
    origin = Origin(spec, "/economy/curve", findings or Findings())
    check_bytes(data, origin)
    quotes = find_quotes(read_sheet(data, origin, lambda sheet: fit(sheet, spec)), spec, today)
    kind = settle_kind(quotes, spec)
    _check_options(quotes, spec, kind)
    quoted = quoted_rates(quotes, spec)
    compounding = spec.compounding or quotes.conventions.compounding or "annual"
    terms, rates, described = quoted.terms, quoted.rates, f"{KIND_NAMES[kind]}, {compounding} compounding"
    if kind != "zero":
        zero, described = _zero_rates(quotes, quoted, spec, kind, compounding)
        terms, rates = zero.terms, np.expm1(zero.rates) if compounding == "annual" else zero.rates
    fields = {"terms": terms.tolist(), "rates": rates.tolist(), "compounding": compounding}
    curve = origin.build(YieldCurve, fields | {"smith_wilson": spec.smith_wilson, "extrapolation": spec.extrapolation})
    _note(quotes, quoted, described)
    notices = []
    if not spec.compounding and not quotes.conventions.compounding and kind != "par":
        message = "The curve file's rates are taken to be compounded annually. Set `compounding` to say so or not."
        notices.append(Notice(code="compounding_assumed", message=message))
    if today and quotes.date and abs((datetime.date.fromisoformat(quotes.date) - today).days) > _STALE_DAYS:
        message = f"The curve is of {quotes.date}, and the valuation date is {today}."
        notices.append(Notice(code="curve_date", message=message))
    return curve, notices


def _check_options(quotes: Quotes, spec: CurveFile, kind: CurveKind) -> None:
    """Refuse an option that the file contradicts, or that does nothing for its kind of rates."""
    origin, known = quotes.sheet.origin, quotes.conventions
    if spec.date and quotes.date != str(spec.date):
        dated = f"is of {quotes.date}" if quotes.date else "bears no date"
        raise origin.refuse(f"The file's curve {dated}. Remove `date`, or give another file.", at="date")
    if spec.compounding and known.compounding not in (None, spec.compounding):
        message = f"The layout is {known.publisher}'s, whose compounding is {known.compounding}. Remove `compounding`"
        if known.is_fixed:
            raise origin.refuse(f"{message}.", at="compounding")
        origin.findings.warn("compounding_unusual", f"{message}, unless the rates have been converted.")
    if known.is_fixed and known.unit == "fraction" and spec.unit == "percent":
        raise origin.refuse(
            f"{known.publisher}'s rates are fractions, however they are shown. Remove `unit`.", at="unit"
        )
    if known.is_fixed and known.kind not in (None, kind):
        raise origin.refuse(f"{known.publisher}'s rates are zero-coupon rates. Remove `kind`.", at="kind")
    for option, needed in (("coupon_frequency", "par"), ("forward_type", "forward")):
        if getattr(spec, option) and kind != needed:
            message = f"The rates are read as {KIND_NAMES[kind]}. Set `kind` to {needed!r}, or remove `{option}`."
            raise origin.refuse(message, at=option)


def _zero_rates(
    quotes: Quotes, quoted: QuotedRates, spec: CurveFile, kind: CurveKind, compounding: str
) -> tuple[ZeroRates, str]:
    """The zero-coupon rates that par yields or forward rates imply, and in words what those were taken for."""
    origin = quotes.sheet.origin
    if not quoted.terms[-1] > 0:
        raise origin.refuse("The curve needs a term above 0.")
    if kind == "par":
        frequency = settle_coupon_frequency(quotes, spec)
        try:
            return from_par_yields(quoted.terms, quoted.rates, frequency), f"par yields, coupons a year: {frequency}"
        except NoParCurve as error:
            raise origin.refuse(f"{error} Check that yield, `unit` and `kind`.") from None
    forward_type = settle_forward_type(quotes, spec, quoted.terms[0])
    if forward_type == "period" and quoted.terms[0] == 0:
        message = "A period's forward rate stands at the period's end, and none ends at term 0. Move the terms on."
        raise origin.refuse(message, at="forward_type")
    forwards = np.log1p(quoted.rates) if compounding == "annual" else quoted.rates
    zero = from_forward_rates(quoted.terms, forwards, forward_type)
    return zero, f"{forward_type} forward rates, {compounding} compounding"


def _note(quotes: Quotes, quoted: QuotedRates, described: str) -> None:
    """Note what was taken. The values are the file's own rates, as fractions."""
    terms, publisher = quoted.terms, quotes.conventions.publisher
    shown = np.linspace(0, len(terms) - 1, _VALUES_SHOWN).round().astype(int)
    names = {"terms": quotes.terms.name, "rates": quotes.rates.name}
    quotes.sheet.origin.findings.took(
        holds="curve",
        layout=f"{quotes.layout}, as {publisher} has them" if publisher else quotes.layout,
        columns={what: name for what, name in names.items() if name},
        unit=quoted.unit,
        kind=described,
        range=f"{len(terms)} terms from {terms[0]:.4g} to {terms[-1]:.4g} years"
        + (f", on {quotes.date}" if quotes.date else ""),
        values={f"term {terms[index]:.4g}": float(quoted.rates[index]) for index in shown},
    )
