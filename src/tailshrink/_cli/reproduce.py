"""`tailshrink reproduce`. Like the other commands, it imports its work only when it runs."""

from functools import partial
from pathlib import Path

import click

STUDY_NAMES = (
    "sensing",
    "completion",
    "multitask",
    "multitask-heavy",
    "covariance",
    "sparse",
    "sparse-heavy",
)


@click.command()
@click.option(
    "-o",
    "--output",
    type=click.Path(file_okay=False, path_type=Path),
    default="reproduction",
    show_default=True,
    help="Folder for the figures and the CSV files.",
)
@click.option(
    "--quick/--full",
    default=True,
    help="A few minutes on small problems (the default), or hours with the paper's 100 and "
    "1,000 replications.",
)
@click.option(
    "--study",
    "studies",
    type=click.Choice(STUDY_NAMES),
    multiple=True,
    help="Run only this study; may be repeated.",
)
@click.option("--replications", type=click.IntRange(1), help="Data sets for each point of a curve.")
@click.option("--seed", type=click.IntRange(0), default=0, help="Draw other data.")
@click.option("--jobs", type=click.IntRange(1), help="Worker processes.  [default: all cores]")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
def reproduce(
    output: Path,
    quick: bool,
    studies: tuple[str, ...],
    replications: int | None,
    seed: int,
    jobs: int | None,
    scheduler: str | None,
) -> None:
    """Rerun the paper's simulations.

    Compares the standard estimator, the paper's with constants tuned against the truth, and the
    defaults of tailshrink. An interrupted run goes on where it stopped when it is started again.
    """
    from .._report.extras import require_plot_extra

    require_plot_extra(("matplotlib",))
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    from .._reproduce import plan, run
    from .._rows.dask.cluster import connected

    if scheduler is not None and jobs is not None:
        raise click.UsageError("--jobs sets local workers, so it cannot go with --scheduler.")
    curves = list(
        plan.curves(list(dict.fromkeys(studies or STUDY_NAMES)), not quick, replications, seed)
    )
    console = Console(stderr=True)
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    progress = Progress(*columns, console=console, transient=True, disable=not console.is_terminal)

    def stage(name: str, total: int) -> partial[None]:
        return partial(progress.advance, progress.add_task(name, total=total))

    with connected(scheduler), progress:
        overview, n_reused = run.reproduce(curves, output, jobs or -1, stage)
    click.echo("Ratios of errors, and the paper's estimator's slope of log error against log n:")
    click.echo(overview.to_string(index=False, float_format="{:.2f}".format))
    if n_reused:
        click.echo(f"Reused {n_reused:,} results of an earlier run.")
    click.echo(f"Wrote the figures and the CSV files to {click.format_filename(output)}.")
