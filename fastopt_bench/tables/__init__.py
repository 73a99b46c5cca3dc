"""Options and quotes in files and frames.

A table passes through three stages. Each returns a value, and knows nothing of those after it.

1. `io` turns a file or a frame into a `Table` of cells, and writes it back with its results.
2. `schema` finds which column is which field, and gives a `ParsedTable` with an option a row.
3. `chain` takes each contract's quote, finds the forward, solves, and checks the whole.

For prices, `prices.py` takes the place of the third stage. Warnings and errors stay diagnostics
throughout, until `results.py` puts them into words for the command line or for Python.
"""
