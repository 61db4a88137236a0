"""The progress of a fit, on one line of a terminal or a notebook."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple, TypeAlias

# A fit that ends sooner shows nothing, unless it was asked to.
_QUIET_SECONDS = 0.5
# The line must not wrap, or a carriage return would not reach its start.
_WIDTH = 79


class Progress(NamedTuple):
    """The latest step of a fit. `restart` counts from 0 and `iteration` from 1. Each stage has a loss of its own.

    Other work is at step `restart` of `restarts`, with no iterations and a loss of NaN.
    """

    stage: str
    restart: int
    restarts: int
    iteration: int
    loss: float


Watcher: TypeAlias = bool | Callable[[Progress], object] | None


def _is_watched() -> bool:
    """Whether standard error is a terminal, or this is a notebook's kernel."""
    return sys.stderr is not None and (sys.stderr.isatty() or type(sys.stderr).__module__.startswith("ipykernel"))


@contextmanager
def watching(progress: Watcher) -> Iterator[Callable[..., object] | None]:
    """What the extension calls with the fields of a `Progress`."""
    if callable(progress):
        yield lambda *step: progress(Progress(*step))
        return
    if progress is not None and not isinstance(progress, bool):
        raise TypeError(f"`progress` must be True, False or a function, not {type(progress).__name__}")
    start, shown = time.monotonic(), False

    def show(stage: str, restart: int, restarts: int, iteration: int, loss: float) -> None:
        nonlocal shown
        if (seconds := time.monotonic() - start) >= _QUIET_SECONDS or progress:
            step = f": start {restart + 1} of {restarts}, iteration {iteration}, loss {loss:.4g}"
            line = f"{seconds:3.0f} s  {stage}" + (step if iteration else f" {restart + 1} of {restarts}")
            print(f"\r{line:{_WIDTH}.{_WIDTH}}", end="", file=sys.stderr, flush=True)
            shown = True

    try:
        yield show if progress or progress is None and _is_watched() else None
    finally:
        if shown:
            print(f"\r{'':{_WIDTH}}\r", end="", file=sys.stderr, flush=True)
