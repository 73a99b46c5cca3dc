"""A header's name as words, by which a field is known under names that no list could hold.

A name holds a field if it has one of the field's sets of key words, and nothing else but words that
change no meaning. So `close_bid`, `bid_px_00` and `BidPrc` are bids, and `bid_size` is not.
"""

import re
from typing import NamedTuple


class _Rule(NamedTuple):
    key_words: str  # sets of words, with commas between them
    optional: str


_OF_A_BOOK = "price best top nbbo national level l close eod last latest"
_RULES = {
    "kind": _Rule("call put, option type, contract type", "or type flag indicator code"),
    "spot": _Rule(
        "spot, underlying price, underlying last, underlying close, underlying mid",
        "price last close mid asset current",
    ),
    "strike": _Rule("strike", "price"),
    "expiry": _Rule("expiry", "date datetime timestamp utc"),
    "vol": _Rule("implied vol, iv", "mid mark"),
    "dte": _Rule("days expiry", "to until"),
    "date": _Rule("quote date, quote time, quote timestamp", "date time last latest utc"),
    "bid": _Rule("bid", _OF_A_BOOK),
    "ask": _Rule("ask", _OF_A_BOOK),
    "last": _Rule("last, trade price, close, settle", "price last latest trade sale"),
    "quote": _Rule("mid, mark", _OF_A_BOOK),
}
# These only say where a value is kept, as the names of JSON's inner objects do.
_CONTAINERS = """option options contract instrument security details terms info data attributes
    result snapshot market quote book greeks day latest"""
# With one of these, a name is about a quote and is not the quote.
_OTHER_QUANTITIES = """size qty volume amount count orders vol iv implied delta change spread time
    timestamp date exchange venue condition id underlying spot"""
# Among them are the abbreviations of FIX and ISO 20022.
_SYNONYMS = {
    "price": "px prc pr pric prices",
    "strike": "strk",
    "underlying": "und undl undrlyg underlier stock stk",
    "expiry": "exp expir expire expires expiration xpry maturity",
    "bid": "bids",
    "ask": "asks offer offers",
    "mid": "midpoint",
    "close": "closing cls",
    "settle": "settlement sttlm",
    "trade": "traded trad",
    "date": "dt",
    "option": "opt optn",
    "type": "typ tp",
    "exercise": "exer exrc",
    "indicator": "ind",
    "implied": "impl",
    "vol": "volatility",
    "size": "sz",
    "qty": "quantity",
    "count": "ct cnt",
    "change": "chg",
    "exchange": "exch",
}

_FULL_WORD = {short: word for word, shorts in _SYNONYMS.items() for short in shorts.split()}
_LISTS = (_CONTAINERS, _OTHER_QUANTITIES, *_FULL_WORD, *map(" ".join, _RULES.values()))
_KNOWN = sorted(set(re.findall(r"[a-z]{2,}", " ".join(_LISTS))), key=len, reverse=True)
_KNOWN_WORD = re.compile("|".join(_KNOWN))
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|[^\W\d_]+")


def words_of(header: str) -> list[str]:
    """Its words in lower case. Known words that are run together, as in `bidsize`, come apart."""
    words: list[str] = []
    for run in map(str.lower, _WORD.findall(header[:200])):
        parts = _KNOWN_WORD.findall(run)
        words += parts if "".join(parts) == run else [run]
    return words


def fields_by_words(header: str) -> list[str]:
    words = full_words(header)
    return [
        field
        for field, rule in _RULES.items()
        if any(words.issuperset(each.split()) for each in rule.key_words.split(","))
        and words <= set(re.findall(r"\w+", f"{rule.key_words} {rule.optional} {_CONTAINERS}"))
    ]


def full_words(header: str) -> set[str]:
    return {_FULL_WORD.get(word, word) for word in words_of(header)}


def spelled_out(header: str) -> str:
    """`TradDt` as `tradedate`. Digits stay."""
    return _WORD.sub(lambda run: "".join(_FULL_WORD.get(w, w) for w in words_of(run[0])), header)


def without_containers(header: str) -> str:
    """`details.exercise_style` as `exercise_style`."""
    *parents, name = header[:200].split(".")
    kept = (each for each in parents if not full_words(each) <= set(_CONTAINERS.split()))
    return ".".join([*kept, name])


def looks_like(side: str, header: str) -> bool:
    """Whether a name may be that of a bid or an ask, whatever else is in it."""
    words = full_words(header)
    return any(side in word for word in words) and words.isdisjoint(_OTHER_QUANTITIES.split())
