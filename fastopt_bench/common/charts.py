"""Figures as plain data, which `drawing` renders.

A `Chart` holds rows of `Panel`s, a panel holds `Trace`s, and a trace holds `Mark`s.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

FORMATS = ("png", "pdf", "svg")
ROW_INCHES = 2.3


@dataclass(frozen=True)
class Look:
    color: str
    marker: str = "o"
    line: str = "-"  # empty for markers only
    weight: float = 1.0  # scales the marker and the line


@dataclass(frozen=True)
class Mark:
    """One point. A `y` of NaN leaves a gap in the line."""

    x: float
    y: float
    low: float | None = None  # the ends of its error bar
    high: float | None = None
    hollow: bool = False  # the line to a hollow marker is dashed
    bound: bool = False  # a lower bound, drawn as an arrow so that it cannot pass for a value
    text: str = ""


@dataclass(frozen=True)
class Trace:
    name: str  # its key in `Style.labels`
    label: str
    look: Look
    marks: Sequence[Mark]
    note: str = ""  # follows the label in parentheses, even if that is replaced
    flag: str = ""  # likewise, a symbol that the caption explains


@dataclass(frozen=True)
class Axis:
    label: str
    scale: str = "log"  # or "linear", or "log2" for an x axis
    ticks: Sequence[float] = ()  # for "log2", in place of the powers of two


@dataclass(frozen=True)
class Guide:
    """A reference line, or the shaded region below it. It is left out if far from the data."""

    axis: str
    value: float
    text: str = ""  # in the shaded region
    shade: bool = False


@dataclass(frozen=True)
class Panel:
    x: Axis
    y: Axis
    traces: Sequence[Trace]
    title: str = ""
    subtitle: str = ""
    guides: Sequence[Guide] = ()
    message: str = ""  # shown in the middle of an empty panel


@dataclass(frozen=True)
class Chart:
    title: str
    caption: str
    panels: Sequence[Sequence[Panel]]
    share_y: bool = True  # within each row
    label_ends: bool = False  # label the curves themselves, in place of a legend
    row_inches: float = ROW_INCHES

    @property
    def all_panels(self) -> list[Panel]:
        return [panel for row in self.panels for panel in row]

    @property
    def full_caption(self) -> str:
        """All the text that a bare figure leaves out."""
        first, *others = self.all_panels
        titles = [self.title] if others else [self.title, first.title, first.subtitle]
        return ". ".join(filter(None, [*titles, self.caption]))

    def stacked(self) -> "Chart":
        return replace(self, panels=[[panel] for panel in self.all_panels])


@dataclass(frozen=True)
class Style:
    formats: Sequence[str] = ("png", "pdf")
    bare: bool = False  # no title and no caption
    labels: Mapping[str, str] = field(default_factory=dict)
    mplstyle: str | None = None  # a style sheet's path, or the name of one of Matplotlib's


DEFAULT_STYLE = Style()
