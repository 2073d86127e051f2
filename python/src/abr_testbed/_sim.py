"""`sim`, which is `testbed sim` as a function."""

import warnings
from typing import Any

from _abr_testbed._abr_testbed import Error

from ._scenario import Source, read

MAX_JOBS = 1024


class ResultWarning(UserWarning):
    """A session failed or an expectation was not met, for which the command would exit 1."""


def sim(
    scenario: Source, /, *, requests: bool = False, jobs: int | None = None, **keys: Any
) -> list[dict[str, Any]]:
    """Simulates a scenario, and returns a dict for each session with the columns of sessions.csv.

    Args:
        scenario: A dict with a scenario's keys, or a scenario file's path. Wherever an algorithm
            is named, a class may stand.
        requests: Adds each session's request log, as a list of dicts under "requests".
        jobs: How many cores to use. By default, all.
        keys: Replace the scenario's own, as `--set` does.

    Raises:
        Error: For bad input. An exception in your own algorithm is raised as it is.
    """
    if jobs is not None and not 1 <= jobs <= MAX_JOBS:
        raise Error(f"`jobs` must be from 1 to {MAX_JOBS}, or None for every core")
    rows, messages = read(scenario, keys).simulate(jobs, requests)
    for message in messages:
        warnings.warn(message, ResultWarning, stacklevel=2)
    return rows
