"""Run kron-bench and the Python peers, one after another, and keep their raw results."""

import argparse
import json
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import timing

ROOT = Path(__file__).resolve().parents[2]
SECTIONS = ["f64", "fibres", "f32", "half", "threads", "avx2", "dense", "scaling", "factor", "likelihood"]
SECTIONS += ["gpytorch", "state_space", "staircase", "mean", "fits", "large", "accuracy"]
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

    @cached_property
    def isa(self) -> str:
        """The widest instruction set."""
        return str(self.bench("widest", ["2"], "--alone", passes=1).rows[0]["isa"])

    def bench(self, name: str, shapes: list[str], *flags: str, passes: int | None = None) -> Results:
        """Time with kron-bench."""
        return self.variants(name, shapes, [flags], passes)[0]

    def variants(self, name: str, shapes: list[str], flags: list[tuple[str, ...]], passes: int | None = None) -> list[Results]:
        """The same with each set of `flags`. They take turns at each shape, so that they meet the same spells."""
        count, patience, seconds = passes or self.options.passes, self.options.patience, str(self.options.seconds)

        def lines() -> Iterator[str]:
            for shape in timing.passes(shapes, count, patience):
                for variant, own in enumerate(flags):
                    for line in self.output(self.binary, "--json", "--seconds", seconds, *own, shape).splitlines():
                        yield json.dumps(json.loads(line) | {"variant": variant}) + "\n"

        rows = self.kept(name, [*map(" ".join, flags), *shapes, f"{count} {patience} {seconds}"], lambda: "".join(lines())).rows
        return [Results([row for row in rows if row["variant"] == variant]) for variant in range(len(flags))]

    def paired(self, name: str, shapes: list[str], *flags: str) -> list[Results]:
        """Time kron-core alone, without and with `flags`."""
        return self.variants(name, shapes, [("--alone",), ("--alone", *flags)])

    def peers(self, name: str, script: str, shapes: list[str], *flags: str, passes: int | None = None) -> Results:
        """Time with one of the scripts beside this file. It makes the passes itself, to load its libraries once."""
        arguments = ["--seconds", str(self.options.seconds), "--patience", str(self.options.patience)]
        arguments += ["--passes", str(passes or self.options.passes), *flags, *shapes]
        path = str(Path(__file__).with_name(script))
        return self.kept(f"{name}-python", arguments, lambda: self.output(sys.executable, path, *arguments))

    def output(self, *command: str) -> str:
        return subprocess.check_output(command, env=self.environment, text=True)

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
