"""How the files of format version 2 were made: make.py FMTGP FOLDER. They are kept as they are for ever."""

import json
import math
import os
import random
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

COMMAND, FOLDER = (Path(argument).resolve() for argument in sys.argv[1:3])
TASKS = ["force", "heat"]
LOAD_POINTS = 8
LINE = [point / (LOAD_POINTS - 1) for point in range(LOAD_POINTS)]
PLANE = [f"{x}|{y}" for x in (0, 0.4, 1) for y in (0, 0.3, 0.7, 1)]
NUGGETS = 'inputs.nugget_bounds = [1e-3, 1]\ngrid.nugget = 0.01\nfit.fixed = ["grid.nugget"]\n'
PLAIN = 'fit.candidates = "none"\n'


@dataclass
class Run:
    number: int
    load: list[float]
    a: float
    b: float


@dataclass
class Case:
    runs: int
    header: list[str]
    # Of a run and a place from 0 to 1 in the header: each task's value, or None where it is missing.
    outputs: Callable[[Run, float], list[float | None]]
    config: str
    # Points off the grid.
    between: str = "0.05,0.4,0.93"
    # The heading of a long table's grid column. Without it, the outputs are wide.
    heading: str = ""
    has_load: bool = False
    # What `--grid` counts from: the first time stamp, in seconds since 1970.
    origin: float = 0


def smooth(run: Run, u: float) -> list[float | None]:
    return [math.sin(3 * run.a + 2 * u) + run.b, run.a * run.b + math.cos(3 * u * run.b)]


def hardening(run: Run, u: float) -> list[float | None]:
    past = run.load[: round(u * (LOAD_POINTS - 1)) + 1]
    heat = 1e4 if run.number == 5 else math.exp(run.a + max(past))
    return [math.tanh(2 * past[-1]) + max(past) + 0.2 * (run.number % 2), heat]


def ringing(run: Run, u: float) -> list[float | None]:
    past = reversed(run.load[: round(u * (LOAD_POINTS - 1)) + 1])
    motion = sum(load * math.cos(lag) * 0.8**lag for lag, load in enumerate(past))
    return [motion, math.tanh(2 * motion) + run.b * u]


def cut_short(run: Run, u: float) -> list[float | None]:
    force, heat = smooth(run, u)
    ended = run.number % 3 == 1 and u > 0.5 + 0.04 * run.number
    return [None, None] if ended else [None if run.number == 2 and 0.3 < u < 0.32 else force, heat]


def causes(run: Run, u: float) -> list[float | None]:
    return [math.sin(9 * run.a + 3 * u), run.b * u + math.cos(7 * run.b)]


def modes(run: Run, u: float) -> list[float | None]:
    first, second = 2 * math.sin(9 * run.a), math.cos(7 * run.b) * math.cos(6 * u)
    return [first + second, first - second]


EVEN = list(map(str, LINE))
CASES = {
    "memory": Case(
        24, EVEN, hardening, PLAIN + 'tasks = { trend = "memory", log = { heat = true } }\ninputs.log = { a = true }',
        has_load=True,
    ),
    "cascade": Case(16, EVEN, ringing, PLAIN + 'tasks.trend = "second-convolution"', heading="time (s)", has_load=True),
    "line": Case(
        10, [f"2025-03-01 18:{minute:02}" for minute in range(60)], cut_short, PLAIN + 'grid.kernel = "matern12"',
        "30,1000,3500", origin=1740852000,
    ),
    "decades": Case(10, [f"{2**power} Hz" for power in range(8)], smooth, PLAIN + "grid.log = true", "1.5,10,100"),
    "field": Case(10, PLANE, smooth, PLAIN + 'grid.axes = "separate"\ntasks.noise = 0.01', "0.2|0.1,0.5|0.9"),
    "mesh": Case(10, PLANE[1:], smooth, PLAIN + 'grid.axes = "independent"', "0.2|0.1,0.5|0.9"),
    "groups": Case(30, EVEN, causes, ""),
    "components": Case(30, EVEN, modes, ""),
}


def write_runs(folder: Path, case: Case, numbers: range) -> None:
    places = [at / (len(case.header) - 1) for at in range(len(case.header))]
    tables = {"scalars": [["id", "a", "b", "kind"]]}
    if case.has_load:
        tables["inputs/load"] = [["id", *EVEN]]
    if case.heading:
        tables["outputs"] = [["id", case.heading, *TASKS]]
    else:
        tables |= {f"outputs/{task}": [["id", *case.header]] for task in TASKS}
    for number in numbers:
        draw, name = random.Random(number), f"r{number}"
        run = Run(number, [round(draw.uniform(-1, 1), 3) for _ in LINE], *(round(0.1 + draw.random(), 3) for _ in "ab"))
        cells = [["NA" if value is None else f"{value:.3f}" for value in case.outputs(run, u)] for u in places]
        tables["scalars"].append([name, str(run.a), str(run.b), ["cast", "rolled"][number % 2]])
        if case.has_load:
            tables["inputs/load"].append([name, *map(str, run.load)])
        if case.heading:
            tables["outputs"] += [[name, point, *row] for point, row in zip(case.header, cells, strict=True)]
        else:
            for task, curve in zip(TASKS, zip(*cells, strict=True), strict=True):
                tables[f"outputs/{task}"].append([name, *curve])
    for name, rows in tables.items():
        path = folder / f"{name}.csv"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text("".join(",".join(row) + "\n" for row in rows))


def fmtgp(*arguments: str | Path) -> str:
    return subprocess.check_output([COMMAND, *arguments, "--json"], text=True)


def curves(folder: Path) -> list[float]:
    rows = [row for task in TASKS for row in (folder / f"{task}.csv").read_text().splitlines()[1:]]
    return [float(cell) for row in rows for cell in row.split(",")[1:]]


def make(name: str, case: Case) -> None:
    """Works in the current folder, since a model's notices may name its files."""
    model, new = FOLDER / f"{name}.fmtgp", FOLDER / name
    write_runs(Path("train"), case, range(case.runs))
    write_runs(Path("new"), case, range(case.runs + 1, case.runs + 3))
    shutil.copytree("new", new, dirs_exist_ok=True)
    Path("fit.toml").write_text(NUGGETS + case.config)
    fit = json.loads(fmtgp("fit", "train", "-o", model, "--config", "fit.toml"))
    updated = json.loads(fmtgp("update", model, "new", "-o", "updated"))
    expected = {
        "between": [[case.origin + float(x) for x in point.split("|")] for point in case.between.split(",")],
        "left-out rmse": [fit["leave_one_out"]["tasks"][task]["rmse"] for task in TASKS],
        "updated likelihood": [updated["log_marginal_likelihood"]],
    }
    for key, flags in {"grid": [], "between": ["--grid", case.between, "--latent"]}.items():
        fmtgp("predict", model, "new", "-o", key, *flags)
        expected |= {f"{key} {part}": curves(Path(key, part)) for part in ("mean", "sd")}
    (FOLDER / f"{name}.json").write_text(json.dumps(expected) + "\n")


if __name__ == "__main__":
    for name, case in CASES.items():
        with tempfile.TemporaryDirectory() as scratch:
            os.chdir(scratch)
            make(name, case)
