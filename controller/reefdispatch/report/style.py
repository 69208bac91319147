"""One look for every figure. Nothing here needs a display, or changes Matplotlib's settings."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

WIDTH_IN = 10.0
INK = "#1f2933"
MUTED = "#616e7c"
RULE = "#e4e7eb"

# Okabe and Ito's colours, which stay distinct for colour-blind readers, and two more.
BLUE = "#0072b2"
RED = "#d55e00"
GREEN = "#009e73"
AMBER = "#e69f00"
PINK = "#cc79a7"
SKY = "#56b4e9"
VIOLET = "#5d3a9b"
BROWN = "#8c6d31"
COLOURS = (BLUE, RED, GREEN, AMBER, PINK, SKY, VIOLET, BROWN, INK)


def new_figure(
    rows: int = 1, columns: int = 1, *, row_height_in: float = 3.2, share_x: bool = False
) -> tuple[Figure, list[Axes]]:
    """A figure as wide as the page, and its panels, row by row."""
    figure = Figure(figsize=(WIDTH_IN, rows * row_height_in), layout="constrained")
    panels = list(figure.subplots(rows, columns, sharex=share_x, squeeze=False).flat)
    for panel in panels:
        panel.set_prop_cycle(color=COLOURS)
        panel.spines[["top", "right"]].set_visible(False)
        panel.spines[["left", "bottom"]].set_color(MUTED)
        panel.tick_params(colors=MUTED, labelcolor=INK, labelsize=9)
        panel.grid(axis="y", color=RULE)
        panel.set_axisbelow(True)
    return figure, panels


def label(panel: Axes, title: str = "", x: str = "", y: str = "") -> None:
    """Text is taken literally, so that a dollar sign starts no formula."""
    panel.set_title(title, loc="left", fontsize=10.5, weight="bold", color=INK, parse_math=False)
    panel.set_xlabel(x, fontsize=9.5, color=MUTED, parse_math=False)
    panel.set_ylabel(y, fontsize=9.5, color=MUTED, parse_math=False)


def legend(figure: Figure, columns: int = 5) -> None:
    """One legend under all the panels, with each label once."""
    entries = {
        name: handle
        for panel in figure.axes
        for handle, name in zip(*panel.get_legend_handles_labels(), strict=True)
    }
    if entries:
        figure.legend(
            entries.values(),
            entries.keys(),
            loc="outside lower center",
            ncols=columns,
            frameon=False,
            fontsize=9,
        )
