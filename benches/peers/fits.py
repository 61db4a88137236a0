"""Time whole fits by the fmtgp command, on generated data and on any data sets."""

import json
import subprocess
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from accuracy import data_sets
from page import table, times
from runs import Runner

EXAMPLES = ("rivets", "rayleigh")
PLAIN = 'fit.candidates = "none"\n'
# Seconds of fitting after which no further pass is made over a data set.
PATIENCE = 3.0


def output(*command: str | Path) -> Any:
    return json.loads(subprocess.run([*command, "--json"], check=True, capture_output=True).stdout)


def measure(runner: Runner, train: Path, scratch: Path) -> str:
    """A JSON line for each fit. The variants take turns."""
    plain, model = scratch / "plain.toml", scratch / "model.fmtgp"
    plain.write_text(PLAIN)
    variants: dict[str, list[str | Path]] = {
        "default": [runner.fmtgp, "fit", "--threads", "1"],
        "plain": [runner.fmtgp, "fit", "--threads", "1", "--config", plain],
        "two threads": [runner.fmtgp, "fit", "--threads", "2", "--config", plain],
    }
    if runner.options.earlier:
        variants["earlier"] = [runner.options.earlier, "fit", "--threads", "1"]
    rows: list[dict[str, Any]] = []
    for _ in range(runner.options.passes):
        for name, command in variants.items():
            fit = output(*command, train, "-o", model)
            size = f"{len(fit['tasks'])}×{fit['runs']}×{fit['points']}"
            rows.append({"op": "fit", "shape": "", "peer": name, "seconds": fit["seconds"], "size": size})
        if sum(row["seconds"] for row in rows) > PATIENCE:
            break
    return "".join(json.dumps(row) + "\n" for row in rows)


def paragraphs(runner: Runner) -> Iterator[str]:
    earlier, rows = runner.options.earlier, []
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        for name in EXAMPLES:
            output(runner.fmtgp, "example", name, scratch / name)
        given = data_sets(runner.options.data.resolve()) if runner.options.data else []
        for path in [*(scratch / name for name in EXAMPLES), *given]:
            arguments = [str(path) if path in given else path.name, str(earlier), f"{runner.options.passes} passes"]
            results = runner.kept(f"fit-{path.name}", arguments, partial(measure, runner, path / "train", scratch))
            seconds = results.times("fit", "")
            row = [path.name, results.rows[0]["size"], *(f"{seconds[name]:.3f}" for name in ("default", "plain"))]
            row.append(times(seconds["plain"] / seconds["two threads"]))
            rows.append(row + ([f"{seconds['earlier']:.3f}", times(seconds["earlier"] / seconds["plain"])] if earlier else []))
    yield (
        f"Seconds of `fmtgp fit` on one thread, without reading and saving. Plain is `{PLAIN.strip()}`, which is the default "
        "model of the first release, and the gains are those of plain fits. The first two sets are from `fmtgp example`."
    )
    header = ["data", "size", "default", "plain", "gain of two threads"]
    yield table(header + (["first release", "gain over it"] if earlier else []), rows)
