"""The fields that a table may hold, and how each is recognised in a header.

A name is first looked up in a list. Failing that it is split into words, and it holds a field if it
has one of the field's sets of key words and only neutral words besides. So `close_bid`, `bid_px_00`
and `BidPrc` are bids, and `bid_size` is not.
"""

import functools
import re
import unicodedata
from collections.abc import Callable, Mapping
from typing import NamedTuple

from fastopt_bench.pricing.fields import Number
from fastopt_bench.pricing.option import COLUMNS
from fastopt_bench.tables.fields.parsing import FIELDS, MATURITY_FIELDS

QUOTE_FIELDS = ("bid", "ask", "last", "quote")
MATURITIES = (*MATURITY_FIELDS, "dte")  # each is a way to give the time to expiry
OPTIONAL = tuple(name for name, field in COLUMNS.items() if not field.required)
NUMBER_FIELDS = (
    *(name for name, field in COLUMNS.items() if isinstance(field.form, Number)),
    *("days", "dte", *QUOTE_FIELDS),
)
# In the order in which they are sought. Whether a date or a symbol is needed depends on the rest.
TABLE_FIELDS = (
    *(name for name in FIELDS if name != "date"),
    *("dte", "date", "quote_time", "symbol", *QUOTE_FIELDS),
)

# These count only if a field's own name is absent, and in this order.
_OTHER_NAMES = {
    "kind": """option_type opt_type put_call call_put put_or_call call_or_put cp_flag cp
        contract_type right option_right type side flag pc""",
    "style": "exercise_style option_style exercise_type exercise option_type type",
    "underlying": "underlying_type",
    "spot": """spot_price underlying_last underlying_price underlying_last_price underlying_close
        underlying_value stock_price und_price stk_px active_underlying_price
        active_underlying_price_1545 underlying stock s s0""",
    "strike": "strike_price exercise_price strike_pr k",
    "years": "years_to_expiry years_to_expiration years_to_maturity",
    "expiry": """expiration expiration_date expiry_date expire_date exp_date expir_date expiry_dt
        expiry_datetime expiration_datetime expiration_timestamp expiry_time expiration_time
        maturity_date expires exp maturity exdate""",
    "date": """quote_date data_date valuation_date pricing_date as_of_date as_of bid_date
        trade_date quote_datetime quote_time snapshot_date date_pulled pull_date download_date
        timestamp""",
    "expiry_time": "expiration_time expire_time",
    "quote_time": "snapshot_time",
    "dte": "days_to_expiry days_to_expiration days_to_exp days_to_maturity",
    "rate": "interest_rate risk_free_rate risk_free rfr rf r",
    "vol": "implied_vol volatility implied_volatility impl_volatility iv sigma mark_iv",
    "dividend": "dividend_yield div_yield q",
    "cash_dividends": "cash_dividend dividends",
    "exercise_times": "exercise_dates exercise_count exercise",
    "barrier_times": "barrier_dates barrier_count",
    "quote": "mid midpoint mid_price mark mark_price option_price market_price premium price",
    "bid": "bid_price best_bid best_bid_price bid_px bid_1545 bid_eod bp",
    "ask": "ask_price best_ask best_ask_price best_offer offer ask_px ask_1545 ask_eod ap",
    "last": "last_price last_sale last_trade_price ltp close settle",
    "symbol": "contract_symbol option_symbol contract_name option_root contract",
}
_TICKERS = """ticker symbol underlying underlying_symbol underlying_ticker act_symbol root stock
    secid"""
# These have other meanings too, so they count only if the column's cells fit the field.
_LOOSE = """option_type right type side flag pc cp exercise underlying stock s s0 k exp maturity
    exdate date timestamp quote_time snapshot_time r q dividends
    expiry_time expiration_time expire_time underlying_type quote mark price bp ap"""
_PERCENT = re.compile(r"[\s_(\[]*(in )?(%|pct|percent)[)\]]*$", re.IGNORECASE)
_CAMEL_HUMP = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])")
_SIDE_FIRST = re.compile(r"(calls?|puts?|[cp]e?(?=[\W_]|bid|ask))[\W_]*(.*)")
_SIDE_LAST = re.compile(r"(.+?)[\W_]*(calls?|puts?|(?<=[\W_])[cp]e?)")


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
    "quote": "quotes",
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
_ALLOWED_WORDS = {
    field: set(re.findall(r"\w+", " ".join([*rule, _CONTAINERS]))) for field, rule in _RULES.items()
}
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
        if words <= _ALLOWED_WORDS[field]
        and any(words.issuperset(each.split()) for each in rule.key_words.split(","))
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


def own_name(header: str) -> str:
    return header[:200].strip().strip("\ufeff\u200b\"'").strip().lower()


@functools.lru_cache(4096)
def key(header: str) -> str:
    """The letters and digits of a header, without a trailing % or "percent"."""
    name = _PERCENT.sub("", unicodedata.normalize("NFKC", own_name(header)))
    return "".join(filter(str.isalnum, name))


KEYS = {name: list(map(key, [name, *_OTHER_NAMES.get(name, "").split()])) for name in TABLE_FIELDS}
TICKERS = set(map(key, _TICKERS.split()))
_LOOSE_KEYS = set(map(key, _LOOSE.split()))
FIELDS_BY_KEY = {
    name: [field for field in KEYS if name in KEYS[field]] for own in KEYS.values() for name in own
}


@functools.lru_cache(4096)
def fields_named(header: str) -> dict[str, int | None]:
    """The fields that a name may hold: with its place among their `KEYS`, or None if by words."""
    found: dict[str, int | None] = {}
    for name in (key(header), key(without_containers(header))):
        for field in FIELDS_BY_KEY.get(name, ()):
            found.setdefault(field, KEYS[field].index(name))
    if found or ":" in header:  # which is a label with its value, as in `Last: 82`
        return found
    name = _PERCENT.sub("", header[:200])
    in_full = key(spelled_out(name))
    listed = () if in_full in _LOOSE_KEYS else FIELDS_BY_KEY.get(in_full, ())
    return dict.fromkeys(listed or fields_by_words(name))


def is_loose(header: str) -> bool:
    return key(without_containers(header)) in _LOOSE_KEYS


def says_percent(header: str) -> bool:
    return bool(_PERCENT.search(own_name(header)))


@functools.lru_cache(4096)
def side_and_stem(header: str) -> tuple[str | None, str]:
    """The kind in a name such as `[C_BID]`, `cBidPx` or `Bid (put)`, and the rest of the name."""
    name = own_name(_CAMEL_HUMP.sub("_", header[:200])).strip("[]()")
    if match := _SIDE_FIRST.fullmatch(name):
        side, stem = match.groups()
    elif match := _SIDE_LAST.fullmatch(name):
        stem, side = match.groups()
    else:
        return None, name
    return ("call" if side[0] == "c" else "put"), stem


def field_finder(mapped: Mapping[str, str]) -> Callable[[str], str | None]:
    """Return a function from a header to its field, by the usual names and the user's own."""
    given = {key(name): field for field, name in mapped.items() if name}

    @functools.cache
    def field_of(header: str) -> str | None:
        names = (header, side_and_stem(header)[1])
        fields = (each for name in names for each in (given.get(key(name)), *fields_named(name)))
        return next(filter(None, fields), None)

    return field_of
