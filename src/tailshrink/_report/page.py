"""Assembling the page: text goes through Jinja's escaping, and charts are embedded as SVG."""

import base64
import io
import os
import warnings
from collections.abc import Callable, Iterable
from importlib.resources import files
from typing import Any

from .. import __version__
from .._io.atomic import atomic_write
from .data import Labels, Names, RegressionInput, as_data, check_fitted, names_for
from .extras import require_plot_extra
from .held_out import Comparison, NoComparison, compare
from .intervals import interval_section
from .methods import methods_section
from .overview import subtitle, tiles
from .sections import TextTable, sections
from .series import series_sections
from .text import one_line

_CHART_INCHES = (6.0, 3.1)
_CHART_STYLE: dict[Any, Any] = {
    "font.size": 9.5,
    "text.color": "#1c2733",
    "axes.labelcolor": "#5a6876",
    "xtick.color": "#5a6876",
    "ytick.color": "#5a6876",
    "ytick.labelcolor": "#1c2733",
    # Text stays text, so the browser finds a font for any script that labels are written in.
    "svg.fonttype": "none",
    "svg.hashsalt": "tailshrink",
}


def write_report(
    path: str | os.PathLike[str],
    model: Any,
    data: tuple[Any, ...],
    *,
    title: str,
    row_labels: Labels = None,
    column_names: Labels = None,
    target_names: Labels = None,
    opening: Iterable[str] = (),
    listings: Iterable[tuple[str, TextTable]] = (),
    notes: Iterable[str] = (),
    intervals: Any = None,
) -> None:
    """Write one self-contained HTML page about a fitted `model`.

    `data` holds the arguments of its `fit` or `fit_entries`; copies of the model are refitted on
    parts of them. Labels go by position, and default to those of the data. `opening` is the
    findings in plain words, `listings` its tables under their own words, and `intervals` a
    lasso's `summary`.
    """
    require_plot_extra()
    check_fitted(model)
    arrays = as_data(model, data)
    names = names_for(model, Names(row_labels, column_names, target_names), data)
    comparison: Comparison | NoComparison
    try:
        comparison = compare(model, arrays)
    except NoComparison as reason:
        comparison = reason
    cards = sections(model, arrays, names, comparison)
    if intervals is not None and isinstance(arrays, RegressionInput):
        cards.insert(1, interval_section(intervals, arrays, names))  # After the coefficients.
    cards[:0] = series_sections(model, data[0], names)
    if model.comparison_["error"].size:
        cards.insert(0, methods_section(model.comparison_))
    page = _template().render(
        title=one_line(title),
        subtitle=subtitle(model, arrays),
        tiles=tiles(model, arrays, comparison),
        opening=[one_line(line) for line in opening],
        listings=[(one_line(words), table) for words, table in listings],
        notes=[one_line(note) for note in notes],
        sections=cards,
        version=__version__,
    )
    with atomic_write(path) as temporary:
        temporary.write_text(page, encoding="utf-8")


def _template() -> Any:
    from jinja2 import Environment, StrictUndefined

    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["picture"] = _picture
    return environment.from_string(files(__package__).joinpath("template.html").read_text("utf-8"))


def _picture(draw: Callable[[Any], None]) -> str:
    """Return a chart as a data address. Without pyplot, no backend or display is involved."""
    from matplotlib import style
    from matplotlib.figure import Figure

    svg = io.BytesIO()
    with style.context(["default", _CHART_STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        figure = Figure(figsize=_CHART_INCHES, layout="constrained")
        draw(figure.add_subplot())
        figure.savefig(svg, format="svg", dpi=150, metadata={"Date": None})
    return f"data:image/svg+xml;base64,{base64.b64encode(svg.getvalue()).decode()}"
