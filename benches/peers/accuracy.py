"""Score fmtgp's presets and scikit-learn's baselines on data sets, each on one thread."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import mean
from typing import Any

from page import table
from runs import Runner

PRESETS = ("auto", "paper")
METHODS = {"auto": "`auto`", "paper": "`paper`", "ridge": "ridge", "pca_gps": "PCA + GPs"}


def data_sets(folder: Path) -> list[Path]:
    """`folder` and those directly inside it, where they hold train/ and test/."""
    found = [path for path in (folder, *sorted(folder.glob("*/"))) if (path / "train").is_dir() and (path / "test").is_dir()]
    if not found:
        raise SystemExit(f"error: neither {folder} nor a folder inside it holds train/ and test/")
    return found


def measure(runner: Runner, folder: Path, method: str) -> dict[str, Any]:
    """Skill and coverage, as means over tasks, and the seconds to fit and predict."""

    def output(*command: str | Path) -> Any:
        limit, environment = runner.options.limit, runner.environment | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        return json.loads(subprocess.run(command, env=environment, check=True, stdout=subprocess.PIPE, timeout=limit).stdout)

    if method not in PRESETS:
        return dict(output(sys.executable, Path(__file__).with_name("baselines.py"), method, folder))
    fmtgp, flags = runner.fmtgp, ("--json", "--threads", "1")
    with tempfile.TemporaryDirectory() as scratch:
        model, start = Path(scratch, "model.fmtgp"), time.perf_counter()
        output(fmtgp, "fit", folder / "train", "-o", model, "--preset", method, *flags)
        tasks = output(fmtgp, "score", model, folder / "test", *flags)["tasks"].values()
        seconds = time.perf_counter() - start
    return {key: mean(t[key] for t in tasks if t[key] is not None) for key in ("skill", "coverage")} | {"seconds": seconds}


def cells(runner: Runner, folder: Path, method: str) -> tuple[str, str]:
    """The scores and the time, as they are shown."""
    try:
        results = runner.kept(f"{folder.name}-{method}", [str(folder)], lambda: json.dumps(measure(runner, folder, method)))
    except subprocess.TimeoutExpired:
        return "not finished", f"over {runner.options.limit:g}"
    row = results.rows[0]
    return f"{row['skill']:.3f}" + (f" ({row['coverage']:.2f})" if "coverage" in row else ""), f"{row['seconds']:.2f}"


def paragraphs(runner: Runner, folder: Path) -> Iterator[str]:
    results = {path.name: [cells(runner, path, method) for method in METHODS] for path in data_sets(folder.resolve())}
    for column, title in enumerate(("test skill (coverage of 95% intervals)", "seconds, one thread")):
        yield table([title, *METHODS.values()], ([name, *(pair[column] for pair in row)] for name, row in results.items()))
    yield "fmtgp's times are those of `fit` and `score`, files included. The baselines' are of fitting and predicting alone."
