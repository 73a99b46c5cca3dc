"""Options and quotes in files and frames.

A table passes through three stages. Each returns a value, and knows nothing of those after it.

1. `io` turns a file or a frame into a `Table` of cells, and writes it back with its results.
2. `schema` finds which column is which field, and gives a `ParsedTable` with an option a row.
3. `chain` takes each contract's quote, finds the forward, solves, and checks the whole.

For prices, `results.py` takes the place of the third stage. Warnings and errors stay diagnostics
until the end, when they are worded for the command line or for Python.

`fields` parses single values, such as a date or a symbol, for all three stages and for flags.
"""
