"""QuantLib is given no more work than its accuracy needs."""

import pytest

from fastopt_bench import Option

quantlib = pytest.importorskip("fastopt_bench.pricing.quantlib")


@pytest.mark.parametrize("days", [30, 365, 1000])
def test_ten_stretched_years_place_dividends_as_well_as_a_century(days, monkeypatch):
    paid = [(days // 3 / 365, 2.0), (0.777 * days / 365, 1.5)]  # on a whole day, and between two
    put = Option(
        kind="put", spot=100, strike=100, years=days / 365, rate=0.05, vol=0.3, cash_dividends=paid
    )
    stretched, instrument = [], quantlib.instrument

    def noting(option, engine, years):
        stretched.append(years)
        return instrument(option, engine, years)

    monkeypatch.setattr(quantlib, "instrument", noting)
    found = quantlib.pricer("fd", 200)(put)
    monkeypatch.setattr(quantlib, "_STRETCHED_YEARS", 100)
    over_a_century = quantlib.pricer("fd", 200)(put)
    assert stretched == pytest.approx([10, 100], rel=0.15)
    assert found == pytest.approx(over_a_century, abs=1e-4)
