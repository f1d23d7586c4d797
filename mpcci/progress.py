"""One way to report progress, for every long job."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from mpcci import checks

Report = Callable[[float, float], object]
Progress = bool | Report
"""True draws a bar on stderr. A function is called with the work done and the total."""

_QUIET_SECONDS = 1.0
_LAYOUT = "{desc}: {percentage:3.0f}%|{bar}| {elapsed} gone, {remaining} left"


@contextmanager
def reporting(progress: Progress, label: str) -> Iterator[Report | None]:
    """Yield the function to call with the work done and the total, or None if nobody listens."""
    if callable(progress):
        yield progress
    elif not checks.flag("progress", progress):
        yield None
    else:
        from tqdm.auto import tqdm

        with tqdm(total=1.0, desc=label, bar_format=_LAYOUT, delay=_QUIET_SECONDS) as bar:
            bar.leave = False
            yield lambda done, total: bar.update(min(done / total, 1.0) - bar.n)
