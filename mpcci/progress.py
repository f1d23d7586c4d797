"""One way to report progress, for every long job."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from mpcci import checks

Report = Callable[[float, float], object]
Progress = bool | Report | None
"""True draws a bar on stderr. A function is called with the work done and the total."""

_QUIET_SECONDS = 1.0
_LAYOUT = "{desc}: {percentage:3.0f}%|{bar}| {elapsed} gone, {remaining} left"


@contextmanager
def reporting(progress: Progress, label: str) -> Iterator[Report | None]:
    """Yield the function to call with the work done and the total, or None if nobody listens."""
    if callable(progress):
        yield progress
    elif progress is None or not checks.flag("progress", progress):
        yield None
    else:
        from tqdm.auto import tqdm

        style = {"bar_format": _LAYOUT, "leave": False, "miniters": 0, "smoothing": 0.02}
        with tqdm(total=1.0, desc=label, delay=_QUIET_SECONDS, **style) as bar:
            yield lambda done, total: bar.update(min(done / total, 1.0) - bar.n)


def part_of(report: Report | None, before: float, share: float, total: float) -> Report | None:
    """Return the report of a job that is `share` of a larger one, and starts at `before`."""
    return None if report is None else lambda done, of: report(before + share * done / of, total)
