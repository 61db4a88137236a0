"""What each section of docs/performance.md and benches/results.md times, and how it is shown."""

import argparse
import math
import os
import platform
import re
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from importlib import metadata
from pathlib import Path

import accuracy
import fits
from page import Headline, Page, label, micros, percent, summary, table, times
from runs import Results, Runner

OPS = ("solve", "matvec")
# These sections are in the manual whole. Of the others it has only the headlines.
IN_MANUAL = ("factor", "likelihood", "gpytorch", "fits", "accuracy")
PAPER_SHAPES = ["2x25x100", "2x100x100", "2x175x100", "2x250x100"]
SHAPES = [*PAPER_SHAPES, "2x500x100", "4x78x104", "4x2000x200", "64x64x64", "8x8x8x8x8x8"]
SHAPES += ["3x333x47", "300x300", "1000x17", "13x21x34x11", "16x16x16x16", "5x7x9x11x13"]
FEW_FIBRES = ["2000", "3x2000x1", "1000x17", "2x30x5000"]
BEYOND_CACHE = ["8x8x8x8x8x8x8x8", "4x4x4x4x4x4x4x4x4x4x4x4"]
RUNS = [25, 50, 100, 200, 500, 1000, 2000, 5000]
# Past this, a step takes seconds: the two sides take no turns, and the summary leaves it out.
MANY_RUNS = 1000
LARGE_RUNS = 5000
# Few enough values that GPyTorch factorises them.
EXACT_SHAPE = "2x12x15"
# Its kernel is a limit, taken at 1e-5: the terms cancel to ε / 1e-5, and the condition number adds to that.
CELERITE_ERROR = 1e-6


def cells(results: Results, op: str, shape: str) -> list[str]:
    """Our time, the fastest peer's, and the lead."""
    return [micros(results.ours(op, shape)), micros(results.best(op, shape)[0]), times(results.lead(op, shape))]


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
        return [results.lead(op, shape) for shape in self.shapes]

    def _gains(self, pair: list[Results], op: str) -> dict[str, float]:
        slow, fast = pair
        return {shape: slow.ours(op, shape) / fast.ours(op, shape) for shape in self.shapes}

    def _shares(self, results: Results) -> str:
        def share(op: str, shape: str) -> float:
            return gigaflops(op, shape) / results.ours(op, shape) / results.peak()

        return summary({f"{op}, share of peak": [share(op, shape) for shape in self.shapes] for op in OPS}, percent)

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
        yield Headline(f"The peak is {results.peak():.0f} GFLOP/s. The lead is over the fastest peer at each shape.")
        yield Headline(summary({f"{op}, lead": self._leads(results, op) for op in OPS}))
        yield Headline(self._shares(results))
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

    def fibres(self) -> Iterator[str]:
        """Few fibres, or one large factor"""
        shapes = self.options.shapes or FEW_FIBRES
        results = self.runner.bench("fibres", shapes)
        cases = {f"{op} {label(shape)}": results.times(op, shape) for op in OPS for shape in shapes}
        rows = ([name, micros(t["kron-core"]), micros(t["faer"]), times(t["faer"] / t["kron-core"])] for name, t in cases.items())
        yield table(["f64, one thread, µs", "kron-core", "faer loop", "lead"], rows)

    def f32(self) -> Iterator[str]:
        """One thread, f32"""
        results, pair = self._everyone("f32"), self.runner.paired("precision", self.shapes, "--dtype", "f32")
        yield f"The peak is {results.peak():.0f} GFLOP/s."
        yield summary({f"{op}, f32 over f64": list(self._gains(pair, op).values()) for op in OPS})
        yield from (self._against_peers(results, op, self._gains(pair, op), "over f64") for op in OPS)

    def half(self) -> Iterator[str]:
        """Half-precision storage"""
        shapes = self.options.shapes or BEYOND_CACHE
        names = ("f32", "f16", "bf16")
        single, *halves = self.runner.variants("storage", shapes, [("--alone", "--dtype", name) for name in names])
        cases = [(op, shape) for shape in shapes for op in OPS]
        gains = [[single.ours(*case) / half.ours(*case) for case in cases] for half in halves]
        yield summary({f"{name} over f32": gain for name, gain in zip(names[1:], gains, strict=True)})
        rows = ([f"{op} {label(shape)}", *(micros(run.ours(op, shape)) for run in (single, *halves))] for op, shape in cases)
        yield table(["µs", *names], rows)

    def threads(self) -> Iterator[str]:
        """Two threads, f64"""
        results, pair = self._everyone(threads=2), self.runner.paired("threads", self.shapes, "--threads", "2")
        yield f"The peak of two threads is {results.peak():.0f} GFLOP/s. Large means the flops of 2×500×100 or more."
        figures: dict[str, Sequence[float]] = {}
        for op in OPS:
            gains = self._gains(pair, op)
            large = [gain for shape, gain in gains.items() if gigaflops(op, shape) >= gigaflops(op, "2x500x100")]
            figures |= {f"{op}, gain on large shapes": large} if large else {}
            figures[f"{op}, gain on any shape"] = list(gains.values())
            figures[f"{op}, lead"] = self._leads(results, op)
            figures[f"{op}, lead over faer"] = [results.times(op, s)["faer"] / results.ours(op, s) for s in self.shapes]
        yield summary(figures)
        yield from (self._against_peers(results, op, self._gains(pair, op), "over one thread") for op in OPS)

    def avx2(self) -> Iterator[str]:
        """Forced to AVX2, f64"""
        if self.runner.isa != "AVX-512":
            yield f"This processor's widest set is {self.runner.isa}."
            return
        results = self.runner.bench("avx2", self.shapes, "--alone", "--isa", "avx2")

        def speed(op: str, shape: str) -> list[str]:
            seconds = results.ours(op, shape)
            return [micros(seconds), percent(gigaflops(op, shape) / seconds / results.peak())]

        yield f"The peak is {results.peak():.0f} GFLOP/s."
        yield self._shares(results)
        rows = ([label(shape), *speed("solve", shape), *speed("matvec", shape)] for shape in self.shapes)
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

    def factor(self) -> Iterator[str]:
        """Cholesky factorisation and inverse of one factor"""
        shapes, op = self.options.shapes or ["100", "500", "2000"], "cholesky and inverse"
        results = self.runner.bench("factor", shapes, "--factor")
        results += self.runner.peers("factor", "structure_peers.py", shapes, "--structure", "factor")
        rows = []
        for shape in shapes:
            # The condition number is under 11 times the size, and each entry sums that many terms.
            results.require_agreement(op, shape, 11 * int(shape) ** 2 * sys.float_info.epsilon)
            ours, seconds = results.ours(op, shape), results.times(op, shape)
            own = [micros(ours), percent(int(shape) ** 3 / 1e9 / ours / results.peak())]
            rows.append([shape, *own, micros(seconds["faer"]), micros(seconds["OpenBLAS"]), times(results.lead(op, shape))])
        yield "Both together count `n³` flops. The lead is over the faster peer, on one thread."
        yield table(["rows, µs", "kron-core", "of peak", "faer", "OpenBLAS", "lead"], rows)

    def likelihood(self) -> Iterator[str]:
        """Likelihood and gradient"""
        shapes = self.options.shapes or ["4x78x104", "2x250x100", "2x500x100", "2x2000x100"]
        small = [shape for shape in shapes if second_size(shape) <= MANY_RUNS]
        large, half = [shape for shape in shapes if shape not in small], -(-self.options.passes // 2)
        results = Results([])
        # The two sides take turns, so that a slow spell of the machine cannot cover all passes of one.
        for name, own, passes in (("likelihood-1", small, half), ("likelihood-large", large, 1), ("likelihood-2", small, half)):
            if own:
                results += self.runner.bench(name, own, "--likelihood", passes=passes)
                results += self.runner.peers(name, "gp_peers.py", own, passes=passes)
        ops = {model: f"likelihood and gradient, {model}" for model in ("noisy", "nugget")}
        if small:
            yield summary({f"{m}, lead up to {MANY_RUNS:,} runs": [results.lead(op, s) for s in small] for m, op in ops.items()})
        rows = ([f"{model}, {label(shape)}", *cells(results, op, shape)] for model, op in ops.items() for shape in shapes)
        yield table(["one evaluation, µs", "fmtgp", "GPyTorch", "lead"], rows)

    def gpytorch(self) -> Iterator[str]:
        """A GPyTorch training step"""
        shapes = self.options.shapes or ["4x78x104", "2x250x100", "2x500x100", "200x20", "1000x4"]
        results = self.runner.peers("step", "gpytorch_step.py", shapes)
        rows = ([label(shape), *cells(results, "training step", shape)] for shape in shapes)
        yield table(["one step, µs", "`KronOperator`", "GPyTorch's own", "lead"], rows)

    def state_space(self) -> Iterator[str]:
        """A state-space factor"""
        shapes = self.options.shapes or ["100x1000", "100x10000", "100x100000", "1x100000"]
        results = self.runner.bench("state-space", shapes, "--state-space")
        results += self.runner.peers("state-space", "structure_peers.py", shapes, "--structure", "state-space")
        rows = []
        for work in ("solve", "factorisation and solve"):
            for shape in shapes:
                results.require_agreement(f"state-space {work}", shape, CELERITE_ERROR)
                turned = micros(results.ours("state-space solve, points last", shape)) if work == "solve" else ""
                rows.append([f"{work}, {label(shape)}", *cells(results, f"state-space {work}", shape), turned])
        yield (
            "`K⁻¹y` in place for a Matérn 3/2 kernel on uneven points, on one thread. Both libraries have the fibres side by "
            "side. In the last column they lie one after another, as in fmtgp."
        )
        yield table(["fibres × points, µs", "kron-core", "celerite2", "lead", "kron-core, points last"], rows)

    def staircase(self) -> Iterator[str]:
        """Runs cut short"""
        shapes, op = self.options.shapes or ["2x12x15", "2x25x100", "4x80x104"], "staircase likelihood and gradient"
        every = [EXACT_SHAPE, *(shape for shape in shapes if shape != EXACT_SHAPE)]
        results = self.runner.bench("staircase", every, "--staircase")
        results += self.runner.peers("staircase", "structure_peers.py", every, "--structure", "staircase", passes=1)
        results.require_agreement(op, EXACT_SHAPE, sys.float_info.epsilon**0.5)
        rows = []
        for shape in shapes:
            error = abs(results.row(op, shape, "GPyTorch")["loss"] / results.row(op, shape, "kron-core")["loss"] - 1)
            complete = micros(results.ours("complete likelihood and gradient", shape))
            rows.append([label(shape), *cells(results, op, shape), f"{error:.0e}", complete])
        yield (
            "The likelihood and its gradient in each dense factor, with every second run cut short, on one thread. kron-core is "
            "exact. GPyTorch's masked operator, at its defaults, is exact up to 800 values and iterates past that."
        )
        yield table(["µs", "kron-core", "GPyTorch", "lead", "relative error of its loss", "kron-core, complete data"], rows)

    def mean(self) -> Iterator[str]:
        """The mean alone"""
        shapes = self.options.shapes or ["78x1", "78x100", "78x1000", "500x1000"]
        results, rows = self.runner.bench("mean", shapes, "--mean"), []
        for model in ("plain", "default"):
            for shape in shapes:
                (runs, new), (alone, whole) = sizes(shape), (results.ours(f"{op}, {model}", shape) for op in ("mean", "predict"))
                share = percent(2 * 4 * runs * 104 * new / 1e9 / alone / results.peak())
                rows.append([f"{model}, 4×{runs}×104", f"{new:,}", micros(alone), share, micros(whole)])
        yield table(["model, µs", "new runs", "`Model::mean`", "of peak", "`Model::predict`"], rows)

    def fits(self) -> Iterator[str]:
        """Whole fits"""
        yield from fits.paragraphs(self.runner)

    def large(self) -> Iterator[str]:
        """A large fit"""
        yield from fits.large(self.runner, second_size(self.options.shapes[0]) if self.options.shapes else LARGE_RUNS)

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
    peers = ("numpy", "scipy", "torch", "linear_operator", "pykronecker", "pyfastkron", "gpytorch", "celerite2", "scikit_learn")
    versions = ", ".join(f"{name} {installed[name]}" for name in peers if name in installed)
    yield f"{processor}, {os.cpu_count()} logical cores, {platform.system()}. Rust {rustc}; {versions}."


def write_all(options: argparse.Namespace) -> None:
    """Time the chosen sections. Each is written as it ends, so a later failure loses nothing."""
    page, tables = Page(options.docs / "performance.md"), Page(options.docs.parent / "benches/results.md")
    sections = Sections(options, page)
    for name in options.sections:
        section: Callable[[], Iterator[str]] = getattr(sections, name)
        home = Page(options.docs / "default.md") if name == "accuracy" else page
        home.replace("hardware", "Hardware", hardware())
        start, isa = time.perf_counter(), "AVX2" if name == "avx2" else sections.runner.isa
        owners: dict[Page, list[str]] = {}
        for part in section():
            named = part.replace(" |", f", {isa} |", 1) if part.startswith("| ") and name != "accuracy" else part
            owners.setdefault(home if name in IN_MANUAL or isinstance(part, Headline) else tables, []).append(named)
        for owner, parts in owners.items():
            owner.replace(name, section.__doc__ or name, parts)
        print(f"{name} took {time.perf_counter() - start:.0f} s", file=sys.stderr, flush=True)
    print(f"wrote the figures in {options.docs} and {tables.path}")
