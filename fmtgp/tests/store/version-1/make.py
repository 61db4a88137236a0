"""How the files of format version 1 were made: make.py FMTGP FOLDER. They are kept as they are for ever."""

import json
import math
import random
import subprocess
import sys
import tempfile
from pathlib import Path

GRID = [point / 5 for point in range(6)]
TASKS = ["force", "heat"]
CONFIGS = {
    "cholesky": """
        inputs.nugget_bounds = [1e-3, 1]
        grid = { kernel = "matern32", nugget = 0.01 }
        tasks.trend = "convolution"
        fit = { fixed = ["grid.nugget"], max_iterations = 8 }
    """,
    "eigen": """
        preset = "paper"
        inputs.components = 2
        grid = { kernel = "matern52 + periodic", period = 0.5 }
        tasks.noise_bounds = [1e-3, 1]
        fit = { restarts = 1, max_iterations = 8 }
    """,
}


def write_runs(folder: Path, runs: range, gaps: bool) -> None:
    header = "id," + ",".join(map(str, GRID))
    tables = {name: [header] for name in ("inputs/load", "outputs/force", "outputs/heat")}
    tables |= {"inputs/thickness": ["id,left,right"], "scalars": ["id,batch,speed"]}
    for run in runs:
        draw = random.Random(run)
        load = [draw.uniform(-1, 1) for _ in GRID]
        left, right, speed = (draw.random() for _ in range(3))
        rows = {
            "inputs/load": load,
            "inputs/thickness": [left, right],
            "scalars": [1, speed],
            "outputs/force": [u * speed + sum(load[1 : at + 1]) / 3 for at, u in enumerate(GRID)],
            "outputs/heat": [math.sin(2 * u + left) + right * speed + 0.1 * x for u, x in zip(GRID, load, strict=True)],
        }
        for name, values in rows.items():
            cells = [f"{value:.3f}" for value in values]
            if gaps and (name, run) in [("outputs/force", 2), ("outputs/heat", 5)]:
                cells[-2:] = ["NA", "NA"]
            tables[name].append(f"r{run}," + ",".join(cells))
    for name, lines in tables.items():
        path = folder / f"{name}.csv"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text("\n".join(lines) + "\n")


def fmtgp(*arguments: str | Path) -> str:
    return subprocess.check_output([sys.argv[1], *arguments, "--json"], text=True)


def curves(folder: Path) -> list[float]:
    rows = [row for task in TASKS for row in (folder / f"{task}.csv").read_text().splitlines()[1:]]
    return [float(cell) for row in rows for cell in row.split(",")[1:]]


def main(folder: Path, work: Path) -> None:
    new = folder / "new"
    write_runs(new, range(10, 12), gaps=False)
    for name, config in CONFIGS.items():
        model = folder / f"{name}.fmtgp"
        write_runs(work / name, range(10), gaps=name == "cholesky")
        (work / "fit.toml").write_text(config)
        fit = json.loads(fmtgp("fit", work / name, "-o", model, "--config", work / "fit.toml"))
        updated = json.loads(fmtgp("update", model, new, "-o", work / "updated"))
        expected = {
            "left-out rmse": [fit["leave_one_out"]["tasks"][task]["rmse"] for task in TASKS],
            "updated likelihood": [updated["log_marginal_likelihood"]],
        }
        for key, flags in {"grid": [], "between": ["--grid", "0.05,0.4,0.93", "--latent"]}.items():
            fmtgp("predict", model, new, "-o", work / key, *flags)
            expected |= {f"{key} {part}": curves(work / key / part) for part in ("mean", "sd")}
        (folder / f"{name}.json").write_text(json.dumps(expected) + "\n")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[2]), Path(scratch))
