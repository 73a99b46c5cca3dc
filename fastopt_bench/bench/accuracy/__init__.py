"""`fastopt accuracy`: the error of pricing methods against their time, over a set of options."""
