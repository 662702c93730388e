"""The look of the report's charts, and how one is drawn as SVG."""

import io
from dataclasses import dataclass, field
from typing import Any

import matplotlib
import matplotlib.style
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter
from numpy.typing import ArrayLike

NAVY, RUST, TEAL, GREY = "#1b3a5c", "#c0562b", "#2a8c82", "#7b8794"
LINE: dict[str, Any] = {"linewidth": 0.9}
DASHES: dict[str, Any] = {"linewidth": 0.8, "linestyle": "--"}
DOTS: dict[str, Any] = {"linestyle": "", "marker": "o", "markersize": 3.4, "markeredgewidth": 0.7}
HOLLOW_DOTS = DOTS | {"markerfacecolor": "white"}

_WIDE, _NARROW, _HEIGHT = (
    7.0,
    3.42,
    2.0,
)  # Inches. One wide chart, or two narrow ones, span the text of a page.
_STYLE = {
    "font.size": 6.8, "svg.fonttype": "none", "axes.edgecolor": GREY, "axes.linewidth": 0.5,
    "axes.grid": True, "axes.axisbelow": True, "grid.color": "#e3e7eb", "grid.linewidth": 0.4,
    "xtick.major.width": 0.5, "ytick.major.width": 0.5, "xtick.minor.width": 0.3, "ytick.minor.width": 0.3,
    "axes.formatter.useoffset": False, "legend.frameon": False, "legend.columnspacing": 1.1,
    "legend.handlelength": 1.3, "legend.handletextpad": 0.4, "legend.borderaxespad": 0.1,
}  # fmt: skip


@dataclass
class Chart:
    """One figure of the report: its axes, and the curves and shading to draw on them."""

    title: str
    x_label: str
    y_label: str
    wide: bool = False  # It takes the width of the page, and not half of it.
    logarithmic: str = ""  # This and the next name the axes that they apply to: "x", "y" or "xy".
    from_zero: str = ""
    downward: bool = False  # The y axis increases downward.
    least_span: float = 0.0  # The y axis spans at least this, so that noise does not look like change.
    band: tuple[float, float, str] | None = None  # A shaded range of y: its low, its high and its label.
    gaps: list[tuple[float, float]] = field(default_factory=list)  # These ranges of x have no readings.
    curves: list[tuple[ArrayLike, ArrayLike, dict[str, Any]]] = field(default_factory=list)

    def draw(self, x: ArrayLike, y: ArrayLike, label: str, colour: str, style: dict[str, Any]) -> None:
        """Add a curve, unless it has no points. An empty label keeps it out of the legend."""
        if np.size(x):
            self.curves.append((x, y, {"label": label, "color": colour, **style}))

    def svg(self) -> str:
        with matplotlib.style.context(["default", _STYLE]):
            width = _WIDE if self.wide else _NARROW
            figure = Figure(figsize=(width, _HEIGHT))
            axes = figure.add_axes((0.52 / width, 0.18, 1 - 0.6 / width, 0.72))
            axes.set(xlabel=self.x_label, ylabel=self.y_label)
            for x, y, style in self.curves:
                axes.plot(x, y, **style)
            if self.band:
                axes.axhspan(*self.band[:2], color=TEAL, alpha=0.12, linewidth=0, label=self.band[2])
            for place, gap in enumerate(self.gaps):
                axes.axvspan(*gap, color=RUST, alpha=0.15, linewidth=0, label="" if place else "gap")
            for name, axis in (("x", axes.xaxis), ("y", axes.yaxis)):
                if name in self.logarithmic:
                    axes.set(**{f"{name}scale": "log"})
                    low, high = axis.get_view_interval()
                    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
                    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
                    axis.set_minor_formatter(NullFormatter())
                elif name in self.from_zero:
                    low, high = axis.get_view_interval()
                    low = low if axis.get_data_interval()[0] < 0 else 0
                    high = max(high * (1.08 if name == "y" else 1), 1e-12)  # Leave room above the data.
                    axes.set(**{f"{name}lim": (low, high)})
            low, high = axes.get_ylim()
            if (short := self.least_span - (high - low)) > 0:
                axes.set_ylim(low - short / 2, high + short / 2)
            if self.downward:
                axes.invert_yaxis()
            if axes.get_legend_handles_labels()[0]:
                axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=6)
            drawing = io.StringIO()
            figure.savefig(drawing, format="svg")
        return drawing.getvalue()
