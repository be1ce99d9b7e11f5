"""The optional libraries that plots and reports need."""

from importlib import import_module


def require_plot_extra(libraries: tuple[str, ...] = ("matplotlib", "jinja2")) -> None:
    """Raise ImportError, naming the extra to install, if one of `libraries` is missing."""
    for library in libraries:
        try:
            import_module(library)
        except ImportError as error:
            raise ImportError(
                f"Plots and reports need {library}, which comes with the extra tailshrink[plot]. "
                'In a clone of tailshrink, run: pip install ".[plot]"'
            ) from error
