"""Kind, strike and expiry from an option's symbol. A new market needs only a new pattern."""

import re
from datetime import date
from typing import Any, NamedTuple

_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_PARTS = {
    "root": r"(?P<root>[A-Z][A-Z0-9./]{0,6}?)",
    "name": r"(?P<root>[A-Z0-9][A-Z0-9&._-]{0,20}?)",
    "yymmdd": r"(?P<y>\d\d)(?P<m>\d\d)(?P<d>\d\d)",
    "day": r"(?P<d>\d\d?)",
    "month": f"(?P<m>{'|'.join(_MONTHS)})",
    "year": r"(?P<y>(?:20)?\d\d)",
    "kind": r"(?P<kind>[CP])",
    "strike": r"(?P<strike>(?:\d{1,12}|\d{1,3}(?:,\d\d)?,\d{3})(?:[.D]\d{1,9})?)",
}
_FORMS = (
    # XYZ260417C00075000, the OCC's form, with the strike in thousandths. Brokers drop the padding.
    r"(?:O:|[-.+])?{root}[ _-]*{yymmdd} ?{kind} ?(?P<thousandths>\d{{8}})",
    r"(?:O:|[-.+])?{root}[ _-]*{yymmdd} ?{kind} ?(?P<strike>[1-9]\d{{0,4}}(?:\.\d+)?|0\.\d+)",
    # 26 Apr 75.00 (XYZ2617D75): one letter is month and kind. A to L are calls, and M to X puts.
    r"\d\d [A-Z]{{3}} [\d. ]+\((?P<root>[A-Z]+\d?)(?P<y>\d\d)(?P<d>\d\d)(?P<letter>[A-X])"
    r"{strike}(?:-\w+)?\)",
    r"{name}[- ]{day}{month}{year}[- ]{strike}[- ]{kind}(?:-[A-Z]+)?",  # BTC-26APR24-78000-P
    r"{name}-{yymmdd}-{strike}-{kind}",  # BTC-USD-240426-78000-P
    r"OPT(?:STK|IDX){name}(?P<d>\d\d)-{month}-{year}{kind}E{strike}",  # OPTSTKXYZ28-AUG-2025CE1580
    r"{root} (?P<m>\d\d)/(?P<d>\d\d)/{year} {strike} {kind}",  # XYZ 04/17/2026 75.00 C
    # XYZ US 04/17/26 C75 Equity, with or without the country and the class of asset.
    r"{name}(?: [A-Z]{{2}})? (?P<m>\d\d?)/(?P<d>\d\d?)/{year} {kind} ?{strike}(?: [A-Z]+)?",
)
_PATTERNS = [re.compile(form.format(**_PARTS), re.ASCII) for form in _FORMS]


class Symbol(NamedTuple):
    root: str
    kind: str
    strike: float
    expiry: date


def parse_symbol(cell: Any) -> Symbol | None:
    text = " ".join(cell.upper().split()) if isinstance(cell, str) and len(cell) < 80 else ""
    match = next(filter(None, (pattern.fullmatch(text) for pattern in _PATTERNS)), None)
    if not match:
        return None
    parts = match.groupdict()
    if letter := parts.get("letter"):
        is_put, month = letter >= "M", (ord(letter) - ord("A")) % 12 + 1
    else:
        is_put = parts["kind"] == "P"
        month = int(parts["m"]) if parts["m"].isdigit() else _MONTHS.index(parts["m"]) + 1
    try:
        expiry = date(2000 + int(parts["y"][-2:]), month, int(parts["d"]))
    except ValueError:
        return None
    if "thousandths" in parts:
        strike = int(parts["thousandths"]) / 1000
    else:
        strike = float(parts["strike"].replace(",", "").replace("D", "."))
    return Symbol(parts["root"], "put" if is_put else "call", strike, expiry)
