"""The figures of a dataset, as `fastopt plot` chooses them."""

from fastopt_bench.bench.paper.claims import published
from fastopt_bench.bench.report import catalogue
from fastopt_bench.bench.report.selection import Selection


def selection(data, **chosen):
    return Selection(published(data), **chosen)


def drawings(data, kind=None, **chosen):
    return catalogue.drawings(data, selection(data, **chosen), kind)


def chart_of(data, name, **chosen):
    return next(each.figure for each in drawings(data, name, **chosen) if each.name == name)
