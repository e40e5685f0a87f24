"""Notice when a log mixes currencies, which would make its revenue incomparable."""

import re
import unicodedata
from collections.abc import Mapping
from itertools import combinations

from acq_tasks.core.errors import InputError

_SIGNS = """
US$=USD A$=AUD AU$=AUD C$=CAD CA$=CAD NZ$=NZD S$=SGD HK$=HKD NT$=TWD MX$=MXN R$=BRL CN¥=CNY JP¥=JPY
元=CNY RMB=CNY 人民币=CNY 美元=USD 円=JPY €=EUR £=GBP ₹=INR ₩=KRW ₽=RUB ₺=TRY ₫=VND ₪=ILS
฿=THB ₱=PHP zł=PLN Kč=CZK Rp=IDR RM=MYR
"""
_MEANINGS = {
    "$": "USD AUD CAD NZD SGD HKD TWD MXN ARS CLP COP",
    "¥": "CNY JPY",
    "kr": "SEK NOK DKK ISK",
    "Rs": "INR PKR LKR NPR",
    **dict(pair.split("=") for pair in _SIGNS.split()),
}
#: With those above, the currencies in which ad platforms bill
_OTHER_CODES = """
AED BDT BGN BOB CHF CRC DZD EGP GTQ HNL HUF KES KWD KZT MAD MOP NGN NIO PEN PYG QAR RON RSD SAR UAH
UYU VES ZAR
"""
_CURRENCIES = {*_MEANINGS, *" ".join([*_MEANINGS.values(), _OTHER_CODES]).split()}


def is_currency(text: str) -> bool:
    return text in _CURRENCIES or text.upper() in _CURRENCIES


def header_currency(header: str) -> str | None:
    """Return the currency that a header names, as in ``Amount spent (AUD)``."""
    text = unicodedata.normalize("NFKC", header).strip()
    match = re.search(r"[(\[]\s*(\S{1,4})\s*[)\]]$|[ _](usd|eur|gbp|cny|aud)$", text, re.IGNORECASE)
    sign = match and (match[1] or match[2])
    if sign and (sign in _MEANINGS or re.fullmatch(r"[A-Za-z]{3}", sign)):
        return None if sign.lower() in ("all", "net", "sum") else sign
    return None


def check_one_currency(seen: Mapping[str, str]) -> None:
    """Refuse a mix of currencies. ``seen`` maps each sign or code to where it first appears."""
    meanings = {
        sign: set(
            _MEANINGS.get(sign.rstrip("."), _MEANINGS.get(sign.upper(), sign.upper())).split()
        )
        for sign in seen
    }
    for one, other in combinations(seen, 2):
        if not meanings[one] & meanings[other]:
            raise InputError(
                f"The log mixes currencies: {one} ({seen[one]}) and {other} ({seen[other]}). "
                "Convert revenue to one currency and name that column in input.columns.revenue, "
                "or run each currency with its own --home. If it is converted already, set "
                'input.columns.currency = { value = "USD" }, with its own code.'
            )
