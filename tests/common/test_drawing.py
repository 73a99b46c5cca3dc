"""What the renderer adds to a chart's plain data."""

import pytest

from fastopt_bench.common.charts import Axis, Chart, Look, Mark, Panel, Trace
from fastopt_bench.common.drawing import draw


def drawn(marks):
    trace = Trace("name", "label", Look("#000000"), marks)
    panel = Panel(Axis("x"), Axis("y"), [trace])
    return draw(Chart("", "", [[panel]])).axes[0]


@pytest.mark.parametrize("values", [(2e-3,), (4e-4, 5e-4), (2e-4, 5e-3), (1e-6, 1.0)])
def test_a_logarithmic_axis_has_at_least_two_labelled_ticks(values):
    axes = drawn([Mark(value, value) for value in values])
    for axis in (axes.xaxis, axes.yaxis):
        start, end = axis.get_view_interval()
        ticks = zip(axis.get_ticklocs(), axis.get_ticklabels(), strict=True)
        assert len({label.get_text() for at, label in ticks if start <= at <= end} - {""}) >= 2


def test_a_lower_bound_starts_at_its_value_and_no_line_leads_to_it():
    axes = drawn([Mark(1, 1), Mark(2, 4), Mark(4, 29, bound=True)])
    [arrow] = axes.texts
    assert arrow.xy == (4, 29)
    assert [len(line.get_ydata()) for line in axes.lines if 29 in line.get_ydata()] == [1]


def test_only_the_line_to_a_hollow_marker_is_dashed():
    axes = drawn([Mark(1, 1), Mark(2, 4), Mark(4, 16, hollow=True)])
    lines = {(*line.get_xdata(),): line for line in axes.lines if line.get_marker() != "o"}
    assert not lines[1, 2].is_dashed() and lines[2, 4].is_dashed()
    [hollow] = (line for line in axes.lines if line.get_markerfacecolor() == "white")
    assert list(hollow.get_xdata()) == [4]
