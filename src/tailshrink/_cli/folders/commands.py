"""The way in from each command: check the outputs, do the work, and deliver."""

from collections.abc import Iterator
from contextlib import contextmanager

from ..._io.problems import InputError, import_extra
from ..outputs import check_outputs, deliver
from ..request import Request
from ..terminal import Terminal, open_terminal
from .listing import list_files


def complete(request: Request) -> None:
    """Run `tailshrink complete`."""
    request = request.or_standard_output()
    with _session(request, streams=True) as terminal:
        from . import long, wide

        if request.long:
            deliver(request, terminal, long.complete(request, terminal, request.long))
        else:
            deliver(request, terminal, wide.complete(request, terminal))


def regress(request: Request, targets: tuple[str, ...], incomplete: str) -> None:
    """Run `tailshrink regress`."""
    with _session(request) as terminal:
        from .regress import regress

        deliver(request, terminal, regress(request, terminal, targets, incomplete))


def covariance(request: Request) -> None:
    """Run `tailshrink covariance`."""
    with _session(request) as terminal:
        from .wide import covariance

        deliver(request, terminal, covariance(request, terminal))


def predict(request: Request, model_path: str) -> None:
    """Run `tailshrink predict`."""
    request = request.or_standard_output()
    with _session(request, streams=True, keep=(model_path,)) as terminal:
        from ..predict import load
        from .predict import predict

        request, model, description, summary = load(request, terminal, model_path)
        deliver(request, terminal, predict(request, terminal, model, description, summary))


@contextmanager
def _session(
    request: Request, streams: bool = False, keep: tuple[str, ...] = ()
) -> Iterator[Terminal]:
    import_extra("dask.array", "dask", "Reading a folder or a pattern of files")
    from .streaming import check_streamable

    if request.intervals:
        raise InputError(
            "--intervals is for one file. It is not available for many, or on a cluster."
        )
    with open_terminal(request) as terminal:
        check_outputs(request, keep=[*list_files(request), *keep])
        check_streamable(request.output if streams else None)
        yield terminal
