"""Time whole fits by the fmtgp command, on generated data and on any data sets."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import timing
from accuracy import data_sets
from page import table, times
from runs import Runner

EXAMPLES = ("rivets", "rayleigh")
PLAIN = 'fit.candidates = "none"\n'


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
    for data in timing.passes([train], runner.options.passes, runner.options.patience):
        for name, command in variants.items():
            fit = output(*command, data, "-o", model)
            size = f"{len(fit['tasks'])}×{fit['runs']}×{fit['points']}"
            rows.append({"op": "fit", "shape": "", "peer": name, "seconds": fit["seconds"], "size": size})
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


def cost(*command: str | Path) -> dict[str, float]:
    """The seconds and the peak memory of one whole command."""
    start = time.perf_counter()
    with subprocess.Popen([*command, "--json"], stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise subprocess.CalledProcessError(os.waitstatus_to_exitcode(status), command)
    return {"seconds": time.perf_counter() - start, "bytes": usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)}


def large(runner: Runner, runs: int) -> Iterator[str]:
    def measure() -> str:
        with tempfile.TemporaryDirectory() as folder:
            data, model = Path(folder, "data"), Path(folder, "model.fmtgp")
            output(runner.fmtgp, "example", "rayleigh", data, "--runs", str(runs))
            rows = []
            for threads in ("1", "2"):
                fit = cost(runner.fmtgp, "fit", data / "train", "-o", model, "--threads", threads)
                predict = cost(runner.fmtgp, "predict", model, data / "test", "-o", Path(folder, threads), "--threads", threads)
                rows.append({"fit": fit, "predict": predict, "file": model.stat().st_size})
            return "".join(json.dumps(row) + "\n" for row in rows)

    sides = runner.kept("large", [str(runs)], measure).rows
    yield (
        f"`fmtgp example rayleigh` at 2 × {runs:,} × 100, under the default, with 100 runs to predict. Each figure is one whole "
        f"command, files included. The model file has {sides[0]['file'] / 1e6:.0f} MB."
    )
    peaks = {name: max(side[name]["bytes"] for side in sides) / 1e9 for name in ("fit", "predict")}
    rows = ([f"`{name}`", *(f"{side[name]['seconds']:.1f} s" for side in sides), f"{peaks[name]:.2f} GB"] for name in peaks)
    yield table(["command", "one thread", "two threads", "peak memory"], rows)
