"""The kinds of chart. Values are in the unit shown to the reader."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from creditcvar.core.arrays import Floats

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY = COLOURS = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#CC79A7",
    "#56B4E9",
)
GREY, PALE_GREY = "#555555", "#AAB2BB"
MARKERS = ("o", "s", "^", "D", "v")
"""There are fewer markers than colours, so that the pairs do not repeat together."""
SHADES = ("#FFFFFF", "#EFF5FB", "#D6E6F4", "#B5D3EA", "#8BBDDF", "#5FA4D2", "#2B72B2", "#0B4688")
FIRST_DARK_SHADE = 6

Line = Literal["solid", "dashed", "dotted", "none"]


@dataclass(frozen=True)
class Axis:
    """An axis's label, the `suffix` of its ticks, and whether it is logarithmic."""

    label: str
    suffix: str = ""
    log: bool = False
    include: Sequence[float] | Floats = ()
    """The axis must reach these values, whatever is drawn."""


@dataclass(frozen=True)
class Series:
    """Points, joined or not. A point with a NaN is left out, and breaks the line."""

    label: str
    x: Floats
    y: Floats
    colour: str = BLUE
    line: Line = "solid"
    marker: str = ""
    x_error: Floats | None = None
    y_error: Floats | None = None


@dataclass(frozen=True)
class Level:
    """A horizontal reference line."""

    label: str
    y: float
    colour: str = GREY
    line: Line = "dotted"


@dataclass(frozen=True)
class Plot:
    """A panel of points and lines on two axes."""

    title: str
    x: Axis
    y: Axis
    series: Sequence[Series]
    levels: Sequence[Level] = ()
    names: Sequence[str] = ()
    """These name the points of the first series, and are listed beside the plot."""


@dataclass(frozen=True)
class BarSet:
    """Bars of one colour: a value, and optionally an error bar's half-width, per category."""

    label: str
    values: Floats
    colour: str
    errors: Floats | None = None


@dataclass(frozen=True)
class Bars:
    """Horizontal bars: in each category, one from each set."""

    title: str
    axis: Axis
    categories: Sequence[str]
    sets: Sequence[BarSet]
    places: int = 3
    """The page prints each bar's value to so many decimal places."""


@dataclass(frozen=True)
class HeatMap:
    """A panel of shaded cells, with sectors as rows and ratings as columns."""

    title: str
    note: str
    rows: Sequence[str]
    columns: Sequence[str]
    cells: Sequence[str]
    """The cells run row after row: "mean (std)", a mean alone, or a dash for an empty group."""
    shades: Sequence[int]
    """Each cell has an index into SHADES."""
    darkest: str
    """The darkest shade stands for this value, with its unit."""


Panel = Plot | Bars | HeatMap


@dataclass(frozen=True)
class Key:
    """An entry of a legend. With neither line nor marker, it stands for a bar."""

    label: str
    colour: str
    line: Line = "none"
    marker: str = ""


@dataclass(frozen=True)
class Chart:
    """One or more panels under a title and a note."""

    title: str
    note: str
    panels: Sequence[Panel]

    @property
    def legend(self) -> list[Key]:
        """The keys of all panels' labelled series, levels and bars, each once."""
        keys = []
        for panel in self.panels:
            if isinstance(panel, Plot):
                keys += [Key(s.label, s.colour, s.line, s.marker) for s in panel.series]
                keys += [Key(level.label, level.colour, level.line) for level in panel.levels]
            elif isinstance(panel, Bars):
                keys += [Key(bars.label, bars.colour) for bars in panel.sets]
        return [key for key in dict.fromkeys(keys) if key.label]
