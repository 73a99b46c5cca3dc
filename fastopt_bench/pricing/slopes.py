"""What vega and rho promise."""

RELATIVE_ERROR = 1e-4  # they are within this part of their size,
ABSOLUTE_ERROR = 1e-6  # or this part of the strike


def shortfall_note(times: float, strike: float) -> str:
    """For a vega or a rho whose error is `times` what is promised."""
    return (
        f"vega and rho are only within about {times * RELATIVE_ERROR:.0e} of their size, "
        f"or {times * ABSOLUTE_ERROR * strike:.0e}"
    )
