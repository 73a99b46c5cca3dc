"""The continuous price of a plain option, from the integral equation of its exercise boundary.

Any such option is equivalent to a put of strike 1 and expiry 1 (`put`). Its boundary solves an
integral equation (`collocation`), and its price is the European one plus an integral over that
boundary (`premium`). `refinement` repeats both at ever higher `orders` until two of them agree,
and `engine` is the interface to Python.
"""
