"""The names under which each field is found in a header. A new vendor's layout needs only these."""

import difflib
import re
import unicodedata

# The first name of a field is its own. Others count only if that is absent, in this order.
_NAMES = {
    "kind": """kind option_type opt_type put_call call_put cp_flag cp contract_type right
        option_right type side flag pc""",
    "style": "style exercise_style option_style exercise_type exercise option_type type",
    "underlying": "underlying underlying_type",
    "spot": """spot spot_price underlying_last underlying_price underlying_last_price
        underlying_close underlying_value stock_price und_price stk_px active_underlying_price
        active_underlying_price_1545 underlying stock s s0""",
    "strike": "strike strike_price exercise_price strike_pr k",
    "years": "years years_to_expiry years_to_expiration years_to_maturity",
    "days": "days",
    "expiry": """expiry expiration expiration_date expiry_date expire_date exp_date expir_date
        expiry_dt expiry_datetime expiration_datetime expiration_timestamp expiry_time
        expiration_time maturity_date expires exp maturity exdate""",
    "date": """date quote_date data_date valuation_date pricing_date as_of_date as_of trade_date
        quote_datetime quote_time snapshot_date date_pulled pull_date download_date
        timestamp""",
    "expiry_time": "expiry_time expiration_time expire_time",
    "quote_time": "quote_time snapshot_time",
    "dte": "dte days_to_expiry days_to_expiration days_to_exp days_to_maturity",
    "rate": "rate interest_rate risk_free_rate risk_free rfr rf r",
    "vol": "vol implied_vol volatility implied_volatility impl_volatility iv sigma mark_iv",
    "dividend": "dividend dividend_yield div_yield q",
    "cash_dividends": "cash_dividends cash_dividend dividends",
    "exercise_times": "exercise_times exercise_dates exercise_count exercise",
    "lower_barrier": "lower_barrier",
    "upper_barrier": "upper_barrier",
    "rebate": "rebate",
    "barrier_times": "barrier_times barrier_dates barrier_count",
    "vol_curve": "vol_curve",
    "rate_curve": "rate_curve",
    "quote": "quote mid midpoint mid_price mark mark_price option_price market_price premium price",
    "bid": "bid bid_price best_bid best_bid_price bid_px bid_1545 bid_eod",
    "ask": """ask ask_price best_ask best_ask_price best_offer offer ask_px
        ask_1545 ask_eod""",
    "last": "last last_price last_sale last_trade_price ltp close settle",
    "symbol": "symbol contract_symbol option_symbol contract_name option_root contract",
}
_TICKERS = """ticker symbol underlying underlying_symbol underlying_ticker act_symbol root stock
    secid"""
# These have other meanings too, so they count only if the column's cells fit the field.
_LOOSE = """option_type right type side flag pc cp exercise underlying stock s s0 k exp maturity
    exdate date timestamp quote_time snapshot_time r q dividends
    expiry_time expiration_time expire_time underlying_type quote mark price"""
# An unread column with one of these in its name may hold something that changes the price.
_HINTS = {
    "dividend": ("div", "yield", "borrow"),
    "style": ("style", "exercis", "american", "european", "bermud"),
    "lower_barrier": ("barrier", "knock"),
    "rebate": ("rebate",),
    "vol_curve": ("volcurve",),
    "rate_curve": ("ratecurve",),
}
# A column with one of these words holds a quote, its size or a Greek, and no term of the option.
_MARKET_WORDS = {"bid", "ask", "offer", "mid", "mark", "size", "volume", "change", "chg", "iv"}
_MARKET_WORDS |= {"delta", "gamma", "theta", "vega", "rho", "input", "implied", "used"}
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+")
_OTHER_UNITS = re.compile(r"\b(cents?|pence|bps?|thousand(th)?s?|months?|weeks?|hours?)\b|000")
_ALSO_LIKE = {
    "spot": ("underlying", "stock", "und"),
    "years": ("t", "ttm", "tau", "time", "exp", "matur"),
}
_PERCENT = re.compile(r"[\s_(\[]*(in )?(%|pct|percent)[)\]]*$")


def own_name(header: str) -> str:
    return header[:200].strip().strip("\ufeff\u200b\"'").strip().lower()


def key(header: str) -> str:
    """The letters and digits of a header, less any word that it is in percent."""
    name = _PERCENT.sub("", unicodedata.normalize("NFKC", own_name(header)))
    return "".join(filter(str.isalnum, name))


def says_percent(header: str) -> bool:
    return bool(_PERCENT.search(own_name(header)))


KEYS = {field: [key(name) for name in names.split()] for field, names in _NAMES.items()}
KNOWN = {name for names in KEYS.values() for name in names}
TICKERS = {key(name) for name in _TICKERS.split()}
LOOSE = {key(name) for name in _LOOSE.split()}


def is_other_unit(field: str, unit: str) -> bool:
    """Whether a row of units says that a column is not in its field's unit."""
    wrong = {"years": "day", "days": "year", "dte": "year"}.get(field)
    return bool(_OTHER_UNITS.search(unit.lower()) or (wrong and wrong in unit.lower()))


def hinted_field(header: str) -> str | None:
    """The optional field that a column of this name may hold."""
    name, words = key(header), _words(header)
    if _MARKET_WORDS & set(words):
        return None
    for field, hints in _HINTS.items():
        if name in KEYS[field] or any(_mentions(words, hint) for hint in hints):
            return field
    near = difflib.get_close_matches(name, _HINTS, n=1, cutoff=0.8)
    return near[0] if near else None


def resembles(field: str, header: str) -> bool:
    """Whether a column of this name may hold a field that the table lacks."""
    name, words = key(header), _words(header)
    if name in KEYS[field]:
        return True
    own = {"vol": {"iv", "implied", "mark", "mid"}, "quote": {"mark", "mid"}}.get(field, set())
    if name in KNOWN - LOOSE or (_MARKET_WORDS - own) & set(words):
        return False
    return (
        any(_mentions(words, like) for like in (field, *_ALSO_LIKE.get(field, ())) if like[2:])
        or name in _ALSO_LIKE.get(field, ())
        or (len(name) > 3 and bool(difflib.get_close_matches(name, KEYS[field], cutoff=0.8)))
    )


def _words(header: str) -> list[str]:
    return [word.lower() for word in _WORD.findall(header[:200])]


def _mentions(words: list[str], stem: str) -> bool:
    """A short stem must start a word: there is no `div` in `bid_iv`, or in `individual`."""
    return any(word.startswith(stem) for word in words) or (
        len(stem) > 4 and stem in "".join(words)
    )
