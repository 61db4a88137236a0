"""Tables and plots, and the marked blocks of a page that hold them."""

import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from statistics import geometric_mean

import matplotlib
from matplotlib.figure import Figure

Series = dict[str, list[float]]


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] + ["---:"] * (len(header) - 1), *rows]
    return "\n".join("| " + " | ".join(line) + " |" for line in lines)


def micros(seconds: float) -> str:
    return f"{seconds * 1e6:,.{1 if seconds < 1e-4 else 0}f}"


def times(ratio: float) -> str:
    return f"{ratio:,.{2 if ratio < 100 else 0}f}×"


def percent(share: float) -> str:
    return f"{share:.0%}"


def label(shape: str) -> str:
    return shape.replace("x", "×")


def summary(figures: dict[str, Sequence[float]], show: Callable[[float], str] = times) -> str:
    """The geometric mean and the range of each figure over the shapes."""
    rows = ([name, *map(show, (geometric_mean(values), min(values), max(values)))] for name, values in figures.items())
    return table(["over the shapes", "geometric mean", "lowest", "highest"], rows)


class Headline(str):
    """A paragraph for the manual, from a section whose tables stand beside the benchmark."""


class Page:
    """A Markdown file in which only the text between markers is ours."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.plots = path.with_name("plots")

    def replace(self, name: str, title: str, parts: Iterable[str]) -> None:
        """Fill the block `name`. A page without it gets it at the end, under `title`."""
        text = self.path.read_text(encoding="utf-8") if self.path.exists() else f"# {self.path.stem.title()}\n"
        begin, end = f"<!-- begin {name} -->", f"<!-- end {name} -->"
        block = "\n\n".join([begin, *parts, end])
        text, count = re.subn(f"{begin}.*?{end}", lambda _: block, text, flags=re.DOTALL)
        draft = self.path.with_suffix(".draft")
        draft.parent.mkdir(parents=True, exist_ok=True)
        draft.write_text(text if count else f"{text}\n## {title}\n\n{block}\n", encoding="utf-8")
        draft.replace(self.path)

    def bars(self, name: str, title: str, shapes: list[str], series: Series, unit: str) -> str:
        """Plot a group of bars per shape, and return the image's Markdown."""
        figure = Figure(figsize=(8, 1.4 + 0.16 * len(shapes) * (len(series) + 0.5)), layout="constrained")
        axes, height = figure.subplots(), 0.8 / len(series)
        for index, (peer, values) in enumerate(series.items()):
            axes.barh([row - 0.4 + (index + 0.5) * height for row in range(len(shapes))], values, height, label=peer)
        axes.set_yticks(range(len(shapes)), [label(shape) for shape in shapes])
        axes.set(title=title, xlabel=unit, ylim=(len(shapes) - 0.5, -0.5), axisbelow=True)
        axes.grid(axis="x", alpha=0.3)
        return self.save(figure, name, title)

    def lines(self, name: str, title: str, curves: dict[str, dict[int, float]], units: tuple[str, str]) -> str:
        """Plot curves on logarithmic axes, and return the image's Markdown."""
        figure = Figure(figsize=(8, 4), layout="constrained")
        axes = figure.subplots()
        for peer, points in curves.items():
            axes.loglog(list(points), list(points.values()), "o-", label=peer)
        ticks = sorted({x for points in curves.values() for x in points})
        axes.set_xticks(ticks, [str(tick) for tick in ticks])
        axes.set_xticks([], minor=True)
        axes.set(title=title, xlabel=units[0], ylabel=units[1])
        axes.grid(alpha=0.3)
        return self.save(figure, name, title)

    def save(self, figure: Figure, name: str, title: str) -> str:
        figure.legend(loc="outside lower center", ncols=4, frameon=False)
        self.plots.mkdir(parents=True, exist_ok=True)
        # Fixed ids and no date, so that equal results give equal files.
        with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": name}):
            figure.savefig(self.plots / f"{name}.svg", metadata={"Date": None})
        return Headline(f"![{title}](plots/{name}.svg)")
