"""The command line, the threads and the clock that the timed peers share."""

import argparse
import os
import time
from collections.abc import Callable


def parser(description: str | None) -> argparse.ArgumentParser:
    result = argparse.ArgumentParser(description=description)
    result.add_argument("shapes", nargs="+", help="sizes of the factors, such as 2x500x100")
    result.add_argument("--threads", type=int, default=1)
    result.add_argument("--seconds", type=float, default=0.3, help="time to spend on each result")
    return result


def load_libraries(threads: int) -> None:
    """Import torch on this many threads. Call it before numpy is imported: BLAS reads the count once."""
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[name] = str(threads)
    import torch

    torch.set_num_threads(threads)
    # linear_operator 0.6 decorates helpers with this, which newer torch lacks. Nothing timed here calls them.
    vars(torch.jit).setdefault("script", lambda function: function)


def best_time(call: Callable[[], object], seconds: float, at_least: int = 1) -> float:
    """The shortest of repeated calls, which is the statistic of kron-bench too."""
    times: list[float] = []
    deadline = time.perf_counter() + seconds
    while len(times) < at_least or time.perf_counter() < deadline:
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return min(times)
