"""Whole numbers and lists as typed: `4096`, `2^12`, `2**12`, `1e6`, `2^10..2^19`, `1, 2`."""

import re
from decimal import Decimal

from fastopt_bench.common.errors import InputError, shown

_POWER = re.compile(r"(\d{1,9})(?:\^|\*\*)(\d{1,30})", re.ASCII)
_DECIMAL = re.compile(r"[+-]?\d+(_\d+)*(\.\d*)?(e[+-]?\d{1,9})?", re.ASCII | re.IGNORECASE)
_AROUND_OPERATORS = re.compile(r" ?(\.\.+|\^|\*\*) ?")
_THOUSANDS = re.compile(r"[1-9]\d{0,2}([, ]\d{3})+")


def parse_count(text: str, most: int) -> int:
    text = _tidy(text)
    value: int | Decimal
    if power := _POWER.fullmatch(text):
        value = int(power[1]) ** min(int(power[2]), 64)  # 2^64 is past every limit already
    elif _DECIMAL.fullmatch(text):
        value = Decimal(text)
    else:
        raise InputError(f"{shown(text)} is not a whole number; write it like 4096, 2^12 or 1e6")
    if value > most:
        raise InputError(f"{shown(text)} is over the limit of {show_count(most)}")
    if value < 1 or value != int(value) or re.fullmatch(r"\d{1,3}\.000", text):
        raise InputError(f"{shown(text)} must be a whole number, 1 or more")
    return int(value)


def parse_counts(text: str, most: int, doubling: bool) -> list[int]:
    """A range takes the powers of two between its ends if `doubling`, or if both are so written."""
    text = _tidy(text)
    if _THOUSANDS.fullmatch(text) and doubling:
        joined = int(re.sub(r"\D", "", text))
        if re.search(r"\D0", text) or joined.bit_count() == 1:
            raise InputError(f"{shown(text)} reads as a list; write one number as {joined}")
    counts: list[int] = []
    for item in filter(None, re.split("[,; ]", text)):
        first, dots, last = item.partition("..")
        if not dots:
            counts.append(parse_count(item, most))
            continue
        lo, hi = parse_count(first, most), parse_count(last, most)
        if lo > hi:
            raise InputError(f"the range {shown(item)} is reversed; write {last}..{first}")
        if doubling or (_POWER.fullmatch(first) and _POWER.fullmatch(last)):
            between = [1 << bit for bit in range(hi.bit_length()) if 1 << bit >= lo]
            if not between:
                raise InputError(f"no power of two lies in {shown(item)}; list the values instead")
            counts += between
        else:
            counts += range(lo, hi + 1)
    return counts


def show_count(count: int) -> str:
    return f"2^{count.bit_length() - 1}" if count >= 128 and count.bit_count() == 1 else str(count)


def _tidy(text: str) -> str:
    text = _AROUND_OPERATORS.sub(r"\1", " ".join(text.replace("…", "..").split()))
    return re.sub(r"\.\.+", "..", text)
