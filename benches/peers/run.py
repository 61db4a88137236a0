#!/usr/bin/env python3
"""Set up the Python peers, time them beside kron-core, and write the figures in docs/ and benches/results.md."""

import argparse
import os
import subprocess
import sys
import venv
from pathlib import Path

from runs import ROOT, SECTIONS

HERE = Path(__file__).resolve().parent


def environment(folder: Path, with_wheel: bool) -> Path:
    """Return the interpreter of a virtual environment that has the peers, making it if need be."""
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    requirements, installed = HERE / "requirements.txt", folder / "installed.txt"
    if not installed.exists() or installed.read_text() != requirements.read_text():
        venv.create(folder, with_pip=True)
        subprocess.run([python, "-m", "pip", "install", "--requirement", requirements], check=True)
        installed.write_text(requirements.read_text())
    if with_wheel:
        subprocess.run([python, "-m", "pip", "install", "--quiet", ROOT / "fmtgp/python"], check=True)
    return python


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(SECTIONS)} (default: all but accuracy)")
    parser.add_argument("--python", help="an interpreter that has the peers, in place of target/peers/venv")
    parser.add_argument("--binary", help="a kron-bench that is built already")
    parser.add_argument("--fmtgp", help="an fmtgp command that is built already")
    parser.add_argument("--earlier", help="for fits: the fmtgp command of the first release, to time beside this one")
    parser.add_argument("--data", type=Path, help="for fits and accuracy: a folder of data sets, each with train/ and test/")
    parser.add_argument("--limit", type=float, help="for accuracy: seconds after which a method is listed as not finished")
    parser.add_argument("--shapes", nargs="+", help="shapes in place of each section's own")
    parser.add_argument("--seconds", type=float, default=0.025, help="time to spend on each result in a pass")
    parser.add_argument("--passes", type=int, default=7, help="passes over the shapes, of which each result takes its best")
    parser.add_argument("--patience", type=float, default=3.0, help="seconds after which a shape gets no further pass")
    parser.add_argument("--memory", type=float, help="GB for a dense factor (default: half of the machine's)")
    parser.add_argument("--docs", type=Path, default=ROOT / "docs", help="where the page and its plots go; the tables go to ../benches")
    parser.add_argument("--results", type=Path, default=ROOT / "target/peers", help="where raw results go")
    parser.add_argument("--reuse", action="store_true", help="take raw results that exist, and time only the rest")
    parser.add_argument("--inside", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if unknown := set(options.sections) - set(SECTIONS):
        parser.error(f"no section is called {min(unknown)}: choose from {', '.join(SECTIONS)}")
    if "accuracy" in options.sections and not options.data:
        parser.error("the section accuracy needs --data")
    if options.passes < 1:
        parser.error("--passes must be at least 1")
    options.sections = options.sections or [name for name in SECTIONS if name != "accuracy"]
    return options


def main() -> int:
    options = parse()
    if options.inside:
        from sections import write_all  # It needs matplotlib, which only the peers' interpreter has.

        write_all(options)
        return 0
    python = options.python or environment(ROOT / "target/peers/venv", "gpytorch" in options.sections)
    return subprocess.run([python, __file__, *sys.argv[1:], "--inside"], check=False).returncode


if __name__ == "__main__":
    try:
        sys.exit(main())
    except (subprocess.CalledProcessError, OSError) as error:
        sys.exit(f"error: {error}")
