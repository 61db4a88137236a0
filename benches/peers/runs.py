"""Run kron-bench and the Python peers, one after another, and keep their raw results."""

import argparse
import json
import os
import subprocess
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[2]
SECTIONS = ["f64", "fibres", "f32", "half", "threads", "avx2", "dense", "scaling", "factor", "likelihood"]
SECTIONS += ["state_space", "staircase", "fits", "accuracy"]
OURS = ("kron-core", "fmtgp")


@dataclass
class Results:
    """The JSON lines of one or more runs."""

    rows: list[dict[str, Any]]

    def __add__(self, other: "Results") -> "Results":
        return Results(self.rows + other.rows)

    def peak(self) -> float:
        return float(max(row["gflops"] for row in self.rows if row["op"] == "peak"))

    def times(self, op: str, shape: str) -> dict[str, float]:
        """The best seconds over the passes, by peer, for those that ran."""
        rows = (row for row in self.rows if row["op"] == op and row.get("shape") == shape and row["seconds"] is not None)
        return {row["peer"]: row["seconds"] for row in sorted(rows, key=lambda row: -row["seconds"])}

    def ours(self, op: str, shape: str) -> float:
        return next(seconds for peer, seconds in self.times(op, shape).items() if peer in OURS)

    def row(self, op: str, shape: str, peer: str) -> dict[str, Any]:
        return next(row for row in self.rows if (row["op"], row.get("shape"), row.get("peer")) == (op, shape, peer))

    def require_agreement(self, op: str, shape: str, tolerance: float) -> None:
        """Stop unless each peer's fingerprint, and its loss if it has one, is kron-core's within `tolerance`."""
        ours = self.row(op, shape, "kron-core")
        for peer in self.times(op, shape):
            theirs = self.row(op, shape, peer)
            errors = [abs(a - b) / ours["check"][0] for a, b in zip(ours["check"], theirs["check"], strict=True)]
            errors += [abs(theirs["loss"] / ours["loss"] - 1)] if "loss" in ours else []
            if not all(error <= tolerance for error in errors):
                raise SystemExit(f"error: {peer} and kron-core differ by {errors} in {op} at {shape}")

    def best(self, op: str, shape: str, without: tuple[str, ...] = ()) -> tuple[float, str]:
        """The time and the name of the fastest other peer."""
        return min((seconds, peer) for peer, seconds in self.times(op, shape).items() if peer not in OURS + without)

    def lead(self, op: str, shape: str) -> float:
        return self.best(op, shape)[0] / self.ours(op, shape)


def build(package: str) -> str:
    """Build the command of `package` in the release profile, and return its path."""
    command = ["cargo", "build", "--release", "-p", package, "--message-format", "json-render-diagnostics"]
    lines = subprocess.run(command, cwd=ROOT, check=True, stdout=subprocess.PIPE, text=True).stdout.splitlines()
    return str(next(path for line in lines if (path := json.loads(line).get("executable"))))


class Runner:
    """Runs each distinct command once, however many sections use it."""

    def __init__(self, options: argparse.Namespace) -> None:
        self.options = options
        self.done: dict[str, Results] = {}
        # A machine's own OpenBLAS settings could hold the peers to a narrower instruction set.
        hidden = ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE")
        self.environment = {name: value for name, value in os.environ.items() if name not in hidden}

    @cached_property
    def binary(self) -> str:
        return str(self.options.binary or build("kron-bench"))

    @cached_property
    def fmtgp(self) -> str:
        return str(self.options.fmtgp or build("fmtgp"))

    def bench(self, name: str, shapes: list[str], *flags: str, passes: int | None = None) -> Results:
        """Time with kron-bench."""
        return self.run(name, None, [*flags, *shapes], passes or self.options.passes)

    def paired(self, name: str, shapes: list[str], *flags: str) -> tuple[Results, Results]:
        """Time kron-core alone, without and with `flags`. The two take turns, so that they meet the same spells."""
        sides = [Results([]), Results([])]
        for turn in range(2 * self.options.passes):
            for side, extra in enumerate(((), flags)):
                sides[side] += self.bench(f"{name}-{turn}-{side}", shapes, "--alone", *extra, passes=1)
        return sides[0], sides[1]

    def peers(self, name: str, script: str, shapes: list[str], *flags: str, passes: int | None = None) -> Results:
        """Time with one of the scripts beside this file. It makes the passes itself, to load its libraries once."""
        return self.run(f"{name}-python", script, ["--passes", str(passes or self.options.passes), *flags, *shapes], 1)

    def run(self, name: str, script: str | None, arguments: list[str], passes: int) -> Results:
        arguments = ["--seconds", str(self.options.seconds), *arguments]

        def measure() -> str:
            command = [sys.executable, str(Path(__file__).with_name(script))] if script else [self.binary, "--json"]
            return "".join(subprocess.check_output(command + arguments, env=self.environment, text=True) for _ in range(passes))

        return self.kept(name, [*arguments, f"{passes} passes"], measure)

    def kept(self, name: str, arguments: list[str], measure: Callable[[], str]) -> Results:
        """The JSON lines that `measure` gives, or under --reuse those it once gave for these arguments."""
        if name not in self.done:
            path, header = self.options.results / f"{name}.jsonl", json.dumps({"arguments": arguments}) + "\n"
            if not (self.options.reuse and path.exists() and path.read_text().startswith(header)):
                print(f"timing {name}", file=sys.stderr, flush=True)
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_text(header + measure())
            self.done[name] = Results([json.loads(line) for line in path.read_text().splitlines()[1:]])
        return self.done[name]
