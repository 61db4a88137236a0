"""The command line, the threads and the clock that the timed peers share."""

import argparse
import os
import time
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

# Seconds after which slow calls are not repeated just to reach a count.
PATIENCE = 3.0

Case = TypeVar("Case")


def parser(description: str | None) -> argparse.ArgumentParser:
    result = argparse.ArgumentParser(description=description)
    result.add_argument("shapes", nargs="+", help="sizes of the factors, such as 2x500x100")
    result.add_argument("--threads", type=int, default=1)
    result.add_argument("--seconds", type=float, default=0.3, help="time to spend on each result")
    result.add_argument("--passes", type=int, default=1, help="passes over the shapes")
    result.add_argument("--patience", type=float, default=PATIENCE, help="seconds after which a shape gets no further pass")
    return result


def passes(cases: Sequence[Case], count: int, patience: float) -> Iterator[Case]:
    """The cases, `count` times over. One on which the caller has spent `patience` seconds does not come again."""
    spent = [0.0] * len(cases)
    for turn in range(count):
        for index, case in enumerate(cases):
            if turn == 0 or spent[index] < patience:
                start = time.perf_counter()
                yield case
                spent[index] += time.perf_counter() - start


def set_threads(threads: int) -> None:
    """Call it before numpy is imported: BLAS reads the count once."""
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[name] = str(threads)


def load_libraries(threads: int) -> None:
    """Import torch on this many threads. Call it before numpy is imported."""
    set_threads(threads)
    import torch

    torch.set_num_threads(threads)
    # linear_operator 0.6 decorates helpers with this, which newer torch lacks. Nothing timed here calls them.
    vars(torch.jit).setdefault("script", lambda function: function)


def best_time(call: Callable[[], object], seconds: float, at_least: int = 1, before: Callable[[], object] = tuple) -> float:
    """The shortest of repeated calls, which is the statistic of kron-bench too. `before` each is not timed."""
    times: list[float] = []
    deadline = time.perf_counter() + seconds
    # The first call may set things up, so it never uses up the patience.
    while (len(times) < at_least and sum(times[1:]) < PATIENCE) or time.perf_counter() < deadline:
        before()
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return min(times)
