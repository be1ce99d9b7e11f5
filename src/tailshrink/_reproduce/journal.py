"""Running tasks in parallel and writing each result down at once, so that a run can resume."""

import json
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeAlias

from joblib import Parallel, delayed

from .. import __version__

Task: TypeAlias = tuple[Any, ...]  # Arguments that JSON can hold, and that decide the result.


class Journal:
    """A file with one finished task a line."""

    def __init__(self, path: Path, n_jobs: int) -> None:
        self.path, self.n_jobs = path, n_jobs
        self.n_reused = 0
        self._results: dict[str, Any] = {}
        path.parent.mkdir(parents=True, exist_ok=True)
        for line in path.read_bytes().splitlines() if path.exists() else []:
            try:
                self._results.update(json.loads(line))
            except (ValueError, TypeError):  # Cut short by an interruption; that task runs again.
                continue

    def run(
        self,
        function: Callable[..., Any],
        tasks: Sequence[Task],
        advance: Callable[[int], None] = lambda count: None,
    ) -> list[Any]:
        """Return ``function(*task)`` for each task, as JSON holds it, computing only new ones."""
        keys = [f"{__version__} {function.__name__} {json.dumps(task)}" for task in tasks]
        pending = {k: task for k, task in zip(keys, tasks, strict=True) if k not in self._results}
        self.n_reused += len(keys) - len(pending)
        advance(len(keys) - len(pending))
        calls = (delayed(_line)(function, key, task) for key, task in pending.items())
        with self.path.open("a", encoding="utf-8") as file, warnings.catch_warnings():
            # After Ctrl-C, joblib remarks on the unfinished tasks, which the next run takes up.
            warnings.filterwarnings("ignore", "(?s).*adjusting the input task iterator")
            for line in Parallel(self.n_jobs, return_as="generator_unordered")(calls):
                file.write("\n" + line)  # A line that was cut short must not swallow this one.
                file.flush()
                self._results.update(json.loads(line))
                advance(1)
        return [self._results[key] for key in keys]


def _line(function: Callable[..., Any], key: str, task: Task) -> str:
    return json.dumps({key: function(*task)})
