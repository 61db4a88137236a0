"""What each section of docs/performance.md times, and how it is shown."""

import argparse
import math
import os
import platform
import re
import subprocess
from collections.abc import Callable, Iterator
from importlib import metadata
from pathlib import Path

import accuracy
from page import Page, label, micros, percent, table, target, targets, times
from runs import Results, Runner

OPS = ("solve", "matvec")
PAPER_SHAPES = ["2x25x100", "2x100x100", "2x175x100", "2x250x100"]
SHAPES = [*PAPER_SHAPES, "2x500x100", "4x78x104", "4x2000x200", "64x64x64", "8x8x8x8x8x8"]
SHAPES += ["3x333x47", "300x300", "1000x17", "13x21x34x11", "16x16x16x16", "5x7x9x11x13"]
BEYOND_CACHE = ["8x8x8x8x8x8x8x8", "4x4x4x4x4x4x4x4x4x4x4x4"]
RUNS = [25, 50, 100, 200, 500, 1000, 2000, 5000]


def sizes(shape: str) -> list[int]:
    return [int(size) for size in shape.split("x")]


def gigaflops(op: str, shape: str) -> float:
    return math.prod(sizes(shape)) * sum(sizes(shape)) * (1 if op == "solve" else 2) / 1e9


def second_size(shape: str) -> int:
    """The number of runs in a shape of tasks × runs × points."""
    return sizes(shape)[:2][-1]


class Sections:
    """Each public method times one section and yields its paragraphs. Its docstring is the heading."""

    def __init__(self, options: argparse.Namespace, page: Page) -> None:
        self.options, self.page, self.runner = options, page, Runner(options)
        self.shapes: list[str] = options.shapes or SHAPES

    def _ours(self, dtype: str = "f64", threads: int = 1) -> Results:
        return self.runner.bench(f"{dtype}-{threads}", self.shapes, "--dtype", dtype, "--threads", str(threads))

    def _everyone(self, dtype: str = "f64", threads: int = 1) -> Results:
        flags = ("--dtype", dtype, "--threads", str(threads))
        return self._ours(dtype, threads) + self.runner.peers(f"{dtype}-{threads}", "kron_peers.py", self.shapes, *flags)

    def _leads(self, results: Results, op: str) -> list[float]:
        return [results.best(op, shape)[0] / results.ours(op, shape) for shape in self.shapes]

    def _gains(self, slow: Results, fast: Results, op: str) -> dict[str, float]:
        return {shape: slow.ours(op, shape) / fast.ours(op, shape) for shape in self.shapes}

    def _against_peers(self, results: Results, op: str, gains: dict[str, float] | None = None, over: str = "") -> str:
        header = [f"{op}, µs", "kron-core", "of peak", "faer loop", "best in Python", "lead"]
        rows = []
        for shape, lead in zip(self.shapes, self._leads(results, op), strict=True):
            ours, (python, peer) = results.ours(op, shape), results.best(op, shape, without=("faer",))
            row = [label(shape), micros(ours), percent(gigaflops(op, shape) / ours / results.peak())]
            row += [micros(results.times(op, shape)["faer"]), f"{micros(python)} ({peer})", times(lead)]
            rows.append(row + ([times(gains[shape])] if gains else []))
        return table(header + ([over] if gains else []), rows)

    def f64(self) -> Iterator[str]:
        """One thread, f64"""
        results = self._everyone()
        yield f"The peak is {results.peak():.0f} GFLOP/s. The lead is over the fastest peer at each shape."
        rows = []
        for op, mean, lowest in (("solve", 1.5, 1.1), ("matvec", 1.05, 0.95)):
            leads = self._leads(results, op)
            rows += [target(f"{op} lead", leads, mean), target(f"{op} lead", leads, lowest, lowest=True)]
        shares = [gigaflops("solve", shape) / results.ours("solve", shape) / results.peak() for shape in self.shapes]
        yield targets([*rows, target("solve, share of peak", shares, 0.9, share=True)])
        for op in OPS:
            seconds = {
                "kron-core": [results.ours(op, shape) for shape in self.shapes],
                "faer loop": [results.times(op, shape)["faer"] for shape in self.shapes],
                "best in Python": [results.best(op, shape, without=("faer",))[0] for shape in self.shapes],
            }
            work = [100 * gigaflops(op, shape) / results.peak() for shape in self.shapes]
            series = {peer: [w / s for w, s in zip(work, values, strict=True)] for peer, values in seconds.items()}
            yield self._against_peers(results, op)
            yield self.page.bars(op, f"Kronecker {op}, f64, one thread", self.shapes, series, "% of peak")

    def f32(self) -> Iterator[str]:
        """One thread, f32"""
        results, pair = self._everyone("f32"), self.runner.paired("precision", self.shapes, "--dtype", "f32")
        yield f"The peak is {results.peak():.0f} GFLOP/s."
        yield targets(target(f"{op}, f32 over f64", list(self._gains(*pair, op).values()), 1.8) for op in OPS)
        yield from (self._against_peers(results, op, self._gains(*pair, op), "over f64") for op in OPS)

    def half(self) -> Iterator[str]:
        """Half-precision storage"""
        shapes = self.options.shapes or BEYOND_CACHE
        names = ("f32", "f16", "bf16")
        single, *halves = (self.runner.bench(f"storage-{name}", shapes, "--alone", "--dtype", name) for name in names)
        cases = [(op, shape) for shape in shapes for op in OPS]
        gains = [[single.ours(*case) / half.ours(*case) for case in cases] for half in halves]
        yield targets(target(f"{name} over f32", gain, 1.0) for name, gain in zip(names[1:], gains, strict=True))
        rows = ([f"{op} {label(shape)}", *(micros(run.ours(op, shape)) for run in (single, *halves))] for op, shape in cases)
        yield table(["µs", *names], rows)

    def threads(self) -> Iterator[str]:
        """Two threads, f64"""
        results, pair = self._everyone(threads=2), self.runner.paired("threads", self.shapes, "--threads", "2")
        yield f"The peak of two threads is {results.peak():.0f} GFLOP/s. Large means the flops of 2×500×100 or more."
        rows = []
        for op in OPS:
            gains = self._gains(*pair, op)
            large = [gain for shape, gain in gains.items() if gigaflops(op, shape) >= gigaflops(op, "2x500x100")]
            rows += [target(f"{op}, gain on large shapes", large, 1.7, lowest=True)] if large else []
            rows.append(target(f"{op}, gain on any shape", list(gains.values()), 1.0, lowest=True))
        yield targets(rows)
        yield from (self._against_peers(results, op, self._gains(*pair, op), "over one thread") for op in OPS)

    def avx2(self) -> Iterator[str]:
        """Forced to AVX2, f64"""
        if self._ours().rows[0]["isa"] == "portable":
            yield "Not run: this processor has no AVX2."
            return
        is_widest = self._ours().rows[0]["isa"].lower() == "avx2"
        results = self._ours() if is_widest else self.runner.bench("avx2", self.shapes, "--alone", "--isa", "avx2")

        def cells(op: str, shape: str) -> list[str]:
            return [micros(results.ours(op, shape)), percent(share(op, shape))]

        def share(op: str, shape: str) -> float:
            return gigaflops(op, shape) / results.ours(op, shape) / results.peak()

        yield "This processor's widest set is AVX2: see above." if is_widest else f"The peak is {results.peak():.0f} GFLOP/s."
        yield targets([target("solve, share of peak", [share("solve", shape) for shape in self.shapes], 0.7, share=True)])
        rows = ([label(shape), *cells("solve", shape), *cells("matvec", shape)] for shape in self.shapes)
        if not is_widest:
            yield table(["shape", "solve, µs", "of peak", "matvec, µs", "of peak"], rows)

    def dense(self) -> Iterator[str]:
        """The dense factor against mode-wise solves"""
        shapes, memory = self.options.shapes or PAPER_SHAPES, self.options.memory
        memory = memory if memory is not None else os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") // 2e9
        results = self.runner.bench("dense", shapes, "--dense", "--memory", str(memory), passes=1)
        curves: dict[str, dict[int, float]] = {"mode-wise": {}, "dense": {}}
        rows = []
        notes = {row["shape"]: row.get("note") for row in results.rows if row.get("peer") == "dense"}
        for shape, note in notes.items():
            ours, seconds = results.ours("solve", shape), results.times("solve", shape).get("dense")
            curves["mode-wise"][second_size(shape)] = ours * 1e6
            if seconds is None:
                rows.append([label(shape), micros(ours), f"not run: {note}", ""])
            else:
                curves["dense"][second_size(shape)] = seconds * 1e6
                rows.append([label(shape), micros(ours), micros(seconds), times(seconds / ours)])
        yield "The dense factor is a packed triangle, solved by faer. Forming it is not timed."
        yield table(["solve, µs", "mode-wise", "dense", "ratio"], rows)
        yield self.page.lines("dense", "L⁻¹y, dense and mode-wise", curves, ("runs", "µs"))

    def scaling(self) -> Iterator[str]:
        """Scaling with the number of runs"""
        shapes = self.options.shapes or [f"2x{runs}x100" for runs in RUNS]
        results = self.runner.bench("scaling", shapes)
        columns = {f"{op}, {peer}": (op, peer) for op in OPS for peer in ("kron-core", "faer")}
        seconds = {name: {shape: results.times(op, shape)[peer] for shape in shapes} for name, (op, peer) in columns.items()}
        yield "Time follows the flop count where a column is level."
        rows = (
            [label(shape), *(f"{gigaflops(op, shape) / seconds[name][shape]:.1f}" for name, (op, _) in columns.items())]
            for shape in shapes
        )
        yield table(["GFLOP/s", *columns], rows)
        curves = {name: {second_size(shape): s * 1e6 for shape, s in points.items()} for name, points in seconds.items()}
        yield self.page.lines("scaling", "Time against the number of runs, f64, one thread", curves, ("runs", "µs"))

    def likelihood(self) -> Iterator[str]:
        """Likelihood and gradient"""
        shapes = self.options.shapes or ["4x78x104", "2x250x100", "2x500x100"]
        results = Results([])
        # The two sides take turns, so that a slow spell of the machine cannot cover all passes of one.
        for name in ("likelihood-1", "likelihood-2"):
            results += self.runner.bench(name, shapes, "--likelihood") + self.runner.peers(name, "gp_peers.py", shapes)
        rows = []
        for model in ("noisy", "nugget"):
            for shape in shapes:
                op = f"likelihood and gradient, {model}"
                ours, theirs = results.ours(op, shape), results.best(op, shape)[0]
                rows.append([f"{model}, {label(shape)}", micros(ours), micros(theirs), times(theirs / ours)])
        yield table(["one evaluation, µs", "fmtgp", "GPyTorch", "lead"], rows)

    def accuracy(self) -> Iterator[str]:
        """Accuracy on data sets"""
        yield from accuracy.paragraphs(self.runner, self.options.data)


def hardware() -> Iterator[str]:
    cpuinfo = Path("/proc/cpuinfo").read_text() if Path("/proc/cpuinfo").exists() else ""
    fields = dict(re.findall(r"^(model name|cpu family|model)\s*: (.*)$", cpuinfo, re.MULTILINE))
    processor = fields.get("model name", platform.processor() or platform.machine())
    if "cpu family" in fields:
        processor += f" (family {fields['cpu family']}, model {fields['model']})"
    rustc = subprocess.run(["rustc", "--version"], check=True, stdout=subprocess.PIPE, text=True).stdout.split()[1]
    installed = {package.name.lower().replace("-", "_"): package.version for package in metadata.distributions()}
    peers = ("numpy", "scipy", "torch", "linear_operator", "pykronecker", "pyfastkron", "gpytorch")
    versions = ", ".join(f"{name} {installed.get(name, 'not installed')}" for name in peers)
    yield f"{processor}, {os.cpu_count()} logical cores, {platform.system()}. Rust {rustc}; {versions}."


def write_all(options: argparse.Namespace) -> None:
    """Time the chosen sections. Each is written as it ends, so a later failure loses nothing."""
    page = Page(options.docs / "performance.md")
    sections = Sections(options, page)
    page.replace("hardware", "Hardware", hardware())
    for name in options.sections:
        section: Callable[[], Iterator[str]] = getattr(sections, name)
        home = Page(options.docs / "default.md") if name == "accuracy" else page
        home.replace(name, section.__doc__ or name, section())
    print(f"wrote the figures in {options.docs}")
