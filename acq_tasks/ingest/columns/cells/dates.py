"""Read dates and timestamps as exports write them, without guessing day and month."""

import re
from collections.abc import Iterable, Sequence
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo

_MONTHS = [
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
]
_TIME = re.compile(
    r"(?:,? +|T| at )(?P<hour>\d{1,2})(?:(?::(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,]\d+)?)?)"
    r"|(?<=[-/]\d\d[ T]\d\d))\s*(?P<half>[ap]m)?\s*(?P<zone>Z|UTC|GMT)?"
    r"\s*(?:(?P<sign>[-+])(?P<hours>\d\d):?(?P<minutes>\d\d)?)?$",
    re.IGNORECASE,
)
_NUMERIC = re.compile(r"(\d{1,4})\s*[-/.年 ]\s*(\d{1,2})\s*[-/.月 ]\s*(\d{1,4})[日.]?")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+", re.IGNORECASE)
_RANGE = re.compile(r"\s+(?:-|–|—|to)\s+|\s*[~至–]\s*")
#: Seconds since 1970, as a spreadsheet saves a number
_SAVED_EPOCH = re.compile(r"1([.,\s']?\d{3}){3}([.,]\d+)?")
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)


def parse_moment(text: str, order: str | None) -> datetime | None:
    """Parse a date or a timestamp, or return None.

    ``order`` ("dmy", "mdy", "ymd") is used only for all-numeric dates with no year in front.
    """
    try:
        moment = _parse(text.strip().removeprefix("=").strip("\"'"), order)
    except (ValueError, OverflowError):
        return None
    return moment if moment and 1990 <= moment.year < 2200 else None


def moments(texts: Sequence[str], order: str | None, zone: tzinfo | None) -> list[datetime | None]:
    """Parse a column that may hold anything, as local times. A small number is no date here."""
    order = order or possible_orders(texts)[0]
    parsed = [None if re.fullmatch(r"\d{5}(\.\d+)?", t) else parse_moment(t, order) for t in texts]
    # Timestamps that are all at midnight are labels of days.
    if zone and any(each and each.time() != datetime.min.time() for each in parsed):
        parsed = [each.astimezone(zone) if each and each.tzinfo else each for each in parsed]
    return [each and each.replace(tzinfo=None) for each in parsed]


def parse_period(text: str, order: str | None) -> tuple[datetime, datetime] | None:
    """Parse both ends of a period such as "2026-03-01 - 2026-03-07"."""
    ends = [parse_moment(part, order) for part in _RANGE.split(text.strip())]
    return (ends[0], ends[1]) if len(ends) == 2 and ends[0] and ends[1] else None


def needs_order(text: str) -> bool:
    return re.match(r"""[\s='"]*\d\d?\s*[-/. ]\s*\d\d?\s*[-/. ]\s*\d""", text) is not None


def possible_orders(texts: Iterable[str]) -> list[str]:
    """Return the orders under which the most texts are dates."""
    unclear = [_RANGE.split(text.strip())[0] for text in texts if needs_order(text)]
    read = {
        order: [moment for text in unclear if (moment := parse_moment(text, order))]
        for order in ("dmy", "mdy", "ymd")
    }
    most = max(map(len, read.values()))
    orders = [order for order, moments in read.items() if len(moments) == most]
    # With two-digit years, a daily log cannot have more years than days of the month.
    daily = [o for o in orders if len({m.year for m in read[o]}) <= len({m.day for m in read[o]})]
    return daily if "ymd" in orders and daily else orders


def _parse(text: str, order: str | None) -> datetime | None:
    if re.fullmatch(r"\d+(\.\d+)?", text):
        return _from_number(text)
    if _SAVED_EPOCH.fullmatch(text):
        return _from_number(re.sub(r"\D", "", text)[:10])
    clock = _TIME.search(text)
    day = _day(_WEEKDAY.sub("", text[: clock.start()] if clock else text), order)
    if not day or not clock:
        return datetime(day.year, day.month, day.day) if day else None
    hour = int(clock["hour"])
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"].lower() == "pm")
    zone = UTC if clock["zone"] else None
    if clock["sign"]:
        offset = timedelta(hours=int(clock["hours"]), minutes=int(clock["minutes"] or 0))
        zone = timezone(-offset if clock["sign"] == "-" else offset)
    minute, second = int(clock["minute"] or 0), int(clock["second"] or 0)
    return datetime(day.year, day.month, day.day, hour, minute, second, tzinfo=zone)


def _from_number(text: str) -> datetime | None:
    whole = text.partition(".")[0]
    if len(whole) in (8, 10, 12, 14) and whole.startswith(("199", "20")):
        parts = [int(whole[at : at + 2] or 0) for at in range(4, 14, 2)]
        return datetime(int(whole[:4]), parts[0], parts[1], parts[2], parts[3], parts[4])
    if len(whole) == 5:
        return _SPREADSHEET_EPOCH + timedelta(seconds=round(float(text) * 86_400))
    if len(whole) in (10, 13, 16, 19):
        return datetime.fromtimestamp(int(whole[:10]), UTC)
    return None


def _day(text: str, order: str | None) -> date | None:
    if re.fullmatch(r"\d{8}", text):
        return date.fromisoformat(text)
    if numeric := _NUMERIC.fullmatch(text):
        order = "ymd" if len(numeric[1]) == 4 else order
        return _assemble(dict(zip(order, numeric.groups(), strict=True))) if order else None
    words = re.findall(r"\d+|[a-z]{3,}", text.lower())
    names = [word for word in words if word.isalpha()]
    numbers = [word for word in words if word.isdigit()]
    if len(names) != 1 or len(numbers) != 2:
        return None
    month = next((at for at, name in enumerate(_MONTHS, 1) if name.startswith(names[0])), 0)
    day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
    return _assemble({"y": year, "m": str(month), "d": day})


def _assemble(parts: dict[str, str]) -> date | None:
    if len(parts["y"]) not in (2, 4):
        return None
    year = int(parts["y"]) + (2000 if len(parts["y"]) == 2 else 0)
    return date(year, int(parts["m"]), int(parts["d"]))
