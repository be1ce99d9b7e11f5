"""A fitted model as pictures and as one self-contained HTML page."""

from .extras import require_plot_extra
from .page import write_report

__all__ = ["require_plot_extra", "write_report"]
