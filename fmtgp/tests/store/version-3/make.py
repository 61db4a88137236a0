"""How the files of format version 3 were made: make.py FMTGP FOLDER. They are kept as they are for ever."""

import importlib.util
import math
import os
import random
import sys
import tempfile
from pathlib import Path

sys.dont_write_bytecode = True
spec = importlib.util.spec_from_file_location("second", Path(__file__).parents[1] / "version-2" / "make.py")
second = sys.modules["second"] = importlib.util.module_from_spec(spec)
spec.loader.exec_module(second)
Case, Run, write_runs, smooth, PLAIN, EVEN = second.Case, second.Run, second.write_runs, second.smooth, second.PLAIN, second.EVEN
FINE = [str(point / 24) for point in range(25)]


def peak(run, u):
    return [math.exp(-(((u - 0.2 - 0.5 * run.a) / 0.1) ** 2)) - 0.1 * u, run.b * u]


def discharge(run, u):
    end = 1.1 / (1 + run.a)
    return [4 - run.b - (u / end) ** 3, run.a * u] if u <= end else [None, None]


def readings(run, u):
    return smooth(run, u) if round(24 * u) in random.Random(run.number).sample(range(25), 4) else [None, None]


def noisy(run, u):
    draw = random.Random(f"{run.number} {u}")
    return [value + draw.gauss(0, 0.05) for value in smooth(run, u)]


def fraction_and_contact(run, u):
    return [0.002 + 0.996 / (1 + math.exp(4 - 6 * run.a - 2 * u)), max(u - 0.7 * run.b, 0)]


def phase_and_growth(run, u):
    return [math.remainder(4 * run.a + 5 * u, math.tau), math.exp(4 * run.b + u)]


CASES = {
    "aligned": Case(12, FINE, peak, PLAIN + "grid.align = true"),
    "ends": Case(12, FINE, discharge, PLAIN + 'grid.ends = "predict"', "0.05,0.4,0.99"),
    "readings": Case(16, FINE, readings, ""),
    "noise": Case(10, FINE, noisy, PLAIN),
    "bounded": Case(20, EVEN, fraction_and_contact, ""),
    "phase": Case(20, EVEN, phase_and_growth, ""),
    "sweep": Case(12, EVEN, smooth, PLAIN),
    "linear": Case(16, EVEN, second.ringing, PLAIN + 'tasks.trend = "linear"', has_load=True),
}


def write_more(folder, case, numbers):
    """The training runs of the sweep have three levels of `a`, and the noisy runs have known noise."""
    is_swept = case is CASES["sweep"] and folder.name == "train"
    second.Run = lambda number, load, a, b: Run(number, load, [0.1, 0.6, 1.1][number % 3] if is_swept else a, b)
    write_runs(folder, case, numbers)
    if case is CASES["noise"]:
        rows = [["id", *FINE], *([f"r{n}", *(f"{0.02 * (1 + n % 3) * (1 + float(u)):.4f}" for u in FINE)] for n in numbers)]
        (folder / "noise").mkdir()
        (folder / "noise/force.csv").write_text("".join(",".join(row) + "\n" for row in rows))


def curves(folder):
    rows = [row for task in second.TASKS for row in (folder / f"{task}.csv").read_text().splitlines()[1:]]
    return [float(cell) if cell else None for row in rows for cell in row.split(",")[1:]]


if __name__ == "__main__":
    second.write_runs, second.curves = write_more, curves
    for name, case in CASES.items():
        with tempfile.TemporaryDirectory() as scratch:
            os.chdir(scratch)
            second.make(name, case)
