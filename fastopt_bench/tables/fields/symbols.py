"""The kind, strike and expiry in an option's symbol or description.

The expiry is found first, wherever it stands in the text. The kind and the strike are then sought
in what remains, so the parts may come in any order and among other words.
"""

import re
from datetime import date
from typing import Any, NamedTuple

_LONGEST = 200
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_MONTH = f"(?P<m>{'|'.join(_MONTHS)})[A-Z]*"
_YEAR = r"(?P<y>(?:20)?\d\d)"
_YYMMDD = r"(?P<y>\d\d)(?P<m>\d\d)(?P<d>\d\d)"
_STRIKE = r"(?P<strike>(?:\d{1,3}(?:,\d\d)?,\d{3}|\d{1,12})(?:[.D]\d{1,9})?)"

# The OCC's form, XYZ260417C00075000, has the strike in thousandths.
_OCC = re.compile(
    rf"(?P<root>[A-Z][A-Z0-9./]{{0,6}}?)[ _-]*{_YYMMDD} ?(?P<kind>[CP]) ?"
    r"(?P<thousandths>\d{8})(?!\d)",
    re.ASCII,
)
# In the older (XYZ2617D75), one letter is month and kind: A to L are calls, and M to X are puts.
_OPRA = re.compile(
    rf"\((?P<root>[A-Z]+\d?)(?P<y>\d\d)(?P<d>\d\d)(?P<letter>[A-X]){_STRIKE}(?:-\w+)?\)", re.ASCII
)
# The first that gives a valid date is used. Digits alone have the order of the market that
# writes them so.
_EXPIRIES = [
    re.compile(pattern + r"(?!\d|\.\d)", re.ASCII)
    for pattern in (
        rf"(?P<d>\d\d)-(?P<m>\d\d|{'|'.join(_MONTHS)})-{_YEAR}(?=[CP]E)",  # XYZ17-04-2026CE75
        rf"(?<![\d.])(?P<d>\d\d?)[- ]?{_MONTH}[- ]?{_YEAR}",  # 17APR26
        rf"\b{_MONTH} ?(?P<d>\d\d?),?(?: ?'| (?=20\d\d)){_YEAR}",  # APR 17 2026, APR17'26
        rf"(?<!\d)(?P<m>\d\d?)/(?P<d>\d\d?)/{_YEAR}",  # 04/17/26
        r"(?<![\d.])(?P<y>20\d\d)(?P<dash>-?)(?P<m>\d\d)(?P=dash)(?P<d>\d\d)",  # 2026-04-17
        r"^[CP]-.*-(?P<d>\d\d)(?P<m>\d\d)(?P<y>\d\d)$",  # C-BTC-75000-170426
        r"_(?P<m>\d\d)(?P<d>\d\d)(?P<y>\d\d)(?=[CP])",  # XYZ_041726C75
        rf"{_YYMMDD}(?= ?[CP] ?\d)",  # XYZ260417C75
        rf"(?<![\d.])(?!^\d{{6}}-\d{{6}}){_YYMMDD}",  # XYZ-260417-75-C, and 600519-260417-75-C
    )
]
_KIND = re.compile(r"(?<![A-Z&./])(?:CALL|PUT|[CP]E?)(?![A-Z&])")
_STRIKE_BEFORE = re.compile(rf"(?<![A-Z\d.,]){_STRIKE}[ _|-]?$", re.ASCII)
_STRIKE_AFTER = re.compile(rf"^[ _|-]?\$?{_STRIKE}(?![A-Z\d])", re.ASCII)
_LONE_NUMBER = re.compile(rf"(?<![A-Z\d.,(]){_STRIKE}(?![A-Z\d])", re.ASCII)
_ROOT = re.compile(r"(?:OPT(?:STK|IDX))?([A-Z0-9][A-Z0-9&./_]*+(?:-[A-Z]+)*)(?!:)")


class Symbol(NamedTuple):
    root: str
    kind: str
    strike: float
    expiry: date


def parse_symbol(cell: Any) -> Symbol | None:
    """The contract that a text names, or None unless it has a kind, a strike and an expiry."""
    if not isinstance(cell, str) or len(cell) > _LONGEST:
        return None
    text = " ".join(cell.upper().split())
    if occ := _OCC.search(text):
        expiry, strike = _date(*occ.group("y", "m", "d")), int(occ["thousandths"]) / 1000
        return Symbol(occ["root"], _kind(occ["kind"]), strike, expiry) if expiry else None
    if opra := _OPRA.search(text):
        is_put, month = divmod(ord(opra["letter"]) - ord("A"), 12)
        expiry = _date(opra["y"], _MONTHS[month], opra["d"])
        kind = "put" if is_put else "call"
        return Symbol(opra["root"], kind, _strike(opra), expiry) if expiry else None
    if not _KIND.search(text):
        return None
    for pattern in _EXPIRIES:
        if (match := pattern.search(text)) and (expiry := _date(*match.group("y", "m", "d"))):
            start, end = min(map(match.start, "ymd")), max(map(match.end, "ymd"))
            return _with_expiry(f"{text[:start]} ; {text[end:]}", expiry)
    return None


def kind_in(text: str, whole_words: bool = False) -> str | None:
    """The one kind that a text names, by a word that begins with call or put, or by CE or PE."""
    # Whole words count first, so that "Callaway puts" are puts.
    for pattern in (r"(?:call|put)s?|[cp]e", r"(?:call|put)[a-z]+"):
        words = re.findall(rf"(?<![a-z])(?:{pattern})(?![a-z])", text[:_LONGEST].lower())
        if kinds := {_kind(word.upper()) for word in words}:
            return kinds.pop() if len(kinds) == 1 else None
        if whole_words:
            break
    return None


def _with_expiry(rest: str, expiry: date) -> Symbol | None:
    """The strike is the number beside the kind, or else the only number."""
    kinds = list(_KIND.finditer(rest))
    if not kinds:
        return None
    kind = kinds[-1]  # an earlier C or P is a ticker
    before, after = rest[: kind.start()], rest[kind.end() :]
    numbers = list(_LONE_NUMBER.finditer(f"{before} {after}"))
    strike = _STRIKE_BEFORE.search(before) or _STRIKE_AFTER.search(after)
    if not strike and len(numbers) == 1:
        strike = numbers[0]
    root = _ROOT.search(f"{before} {after}")
    if not (strike and root):
        return None
    return Symbol(root[1].rstrip("_"), _kind(kind[0]), _strike(strike), expiry)


def _kind(word: str) -> str:
    return "put" if word.startswith("P") else "call"


def _strike(match: re.Match[str]) -> float:
    return float(match["strike"].replace(",", "").replace("D", "."))


def _date(year: str, month: str, day: str) -> date | None:
    number = int(month) if month.isdigit() else _MONTHS.index(month) + 1
    try:
        return date(2000 + int(year[-2:]), number, int(day))
    except ValueError:
        return None
