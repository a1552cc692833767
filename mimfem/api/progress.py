"""A progress bar on a terminal or in a notebook, and none in a log."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

# The bar moves in so many ticks.
_TICKS = 1000


def _is_watched() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel") or bool(sys.stderr and sys.stderr.isatty())


@contextmanager
def progress_bar(start: float, until: float) -> Iterator[Callable[[float], object] | None]:
    """Gives a function to call with the time, or None if nobody is watching."""
    if not _is_watched() or until <= start:
        yield None
        return
    from tqdm import tqdm

    class Bar(tqdm):
        # By default tqdm leaves a thread running, and its lock fixes how processes are started.
        monitor_interval = 0

    Bar.set_lock(threading.RLock())
    layout = "{percentage:3.0f}%|{bar}| {desc} [{elapsed}<{remaining}]"
    stream = sys.stderr if sys.stderr.isatty() else sys.stdout
    with Bar(total=_TICKS, bar_format=layout, leave=False, file=stream) as bar:

        def report(time: float) -> None:
            bar.set_description_str(f"t = {time:.4g} of {until:.4g}", refresh=False)
            bar.update(int(_TICKS * (time - start) / (until - start)) - bar.n)

        yield report
