"""The look that all charts share. Everything draws on an Axes that the caller made."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._types import Array
from .text import number

INK, BLUE, ORANGE, GREY, RED = "#1c2733", "#1f66a8", "#d9730d", "#8794a1", "#c22f2f"
PALETTE = (BLUE, ORANGE, "#2a8f6b", "#8656b0", "#a08a1c", GREY)
LONGEST_LABEL = 26


def finish(ax: Any, xlabel: str = "", ylabel: str = "", grid: str = "y") -> None:
    """Label the axes and quieten the frame."""
    ax.set_xlabel(xlabel, parse_math=False)
    ax.set_ylabel(ylabel, parse_math=False)
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(GREY)
    ax.grid(axis=grid, color=GREY, alpha=0.2)
    ax.set_axisbelow(True)


def say(ax: Any, message: str) -> None:
    """Show a message in place of a chart that has nothing to show."""
    ax.text(0.5, 0.5, message, ha="center", va="center", color=GREY, transform=ax.transAxes)
    ax.set_axis_off()


def label_rows(ax: Any, labels: Sequence[str]) -> None:
    """Name the positions 0, 1, ... from the top down, leaving room for a few if there are fewer."""
    # A dollar sign in a user's label is not the start of a formula.
    ax.set_yticks(range(len(labels)), labels, parse_math=False, usetex=False)
    ax.tick_params(axis="y", length=0)
    spare = max(0.6, (6 - len(labels)) / 2)
    ax.set_ylim(len(labels) - 1 + spare, -spare)


def log_axis(ax: Any, which: str, values: Array) -> None:
    """Put an axis on a log scale, with ticks in plain numbers that suit the range of `values`."""
    from matplotlib.ticker import LogLocator

    ax.set(**{f"{which}scale": "log"})
    axis = getattr(ax, f"{which}axis")
    decades = np.ptp(np.log10(values))
    steps = (1, 1.5, 2, 3, 5, 7) if decades < 0.8 else (1, 2, 5) if decades < 2.5 else (1,)
    axis.set_major_locator(LogLocator(subs=steps, numticks=8))
    axis.set_major_formatter(lambda value, _: number(value))
    axis.set_minor_formatter("")


def drawable(values: Array) -> Array:
    """Cap values short of where matplotlib's own arithmetic on axis limits overflows."""
    return np.clip(values, -1e100, 1e100)
