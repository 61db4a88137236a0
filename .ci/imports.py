"""Holds the imports of kron-core and fmtgp to one order: a module may use only those of the layers below it."""

import re
import sys
from collections.abc import Iterator
from pathlib import Path

# From the bottom up. Modules of one layer do not use each other.
LAYERS = {
    "kron-core": [
        "isa power", "error", "size element cpu", "kernel", "mode", "operand spectrum", "backend", "algebra", "covariance", "operator",
        "solver", "reference",
    ],
    "fmtgp": [
        "error", "limits linalg sort tuning digits", "score data config", "files encode kernel", "gp optimize example",
        "fit trend", "model::state", "model::calibrate", "model::predict", "model::select", "model::train",
        "model::diagnose", "store", "study", "report", "cli benchmark",
    ],
}  # fmt: skip

Name = tuple[str, ...]


def expand(tree: str) -> Iterator[Name]:
    """The paths of `a::{b, c::{d, e}}`."""
    stack: list[list[str]] = [[], []]
    for token in re.findall(r"\w+|[{},]", re.sub(r"\bas \w+", "", tree)) + [","]:
        if token == "{":
            stack.append([])
        elif token in ",}":
            if stack[-1]:
                yield tuple(word for words in stack for word in words)
            if token == "}":
                stack.pop()
            stack[-1] = []
        else:
            stack[-1].append(token)


def code(file: Path) -> str:
    """Without comments and unit tests."""
    return re.sub(r"//.*", "", re.split(r"#\[cfg\(test\)\]\nmod \w+ \{", file.read_text())[0])


def paths(file: Path, module: Name) -> Iterator[Name]:
    """Each path that starts at `crate` or `super`, from the crate's root."""
    for found in re.finditer(r"(?<=use )(?:crate|super)::[^;]+|\b(?:crate|super)(?:::\w+)+", code(file)):
        for path in expand(found[0]):
            steps = path.count("super")
            yield module[:-steps] + path[steps:] if steps else path[1:]


def faults(crate: str) -> Iterator[str]:
    source = Path(__file__).parents[1] / crate / "src"
    rank = {tuple(name.split("::")): at for at, layer in enumerate(LAYERS[crate]) for name in layer.split()}
    # What the root and the folders above the layers pass on.
    lists = {name[:-1]: code(source.joinpath(*name[:-1], "mod.rs" if name[:-1] else "lib.rs")) for name in rank}
    passed_on = {
        (*parent, path[-1]): (*parent, *(word for word in path if word not in ("crate", "self")))
        for parent, text in lists.items()
        for tree in re.findall(r"^pub\S* use ([^;]+)", text, re.MULTILINE)
        for path in expand(tree)
    }

    def layer(path: Name) -> Name | None:
        if own := next((name for name in rank if path[: len(name)] == name), None):
            return own
        target = passed_on.get(path[:1]) or passed_on.get(path[:2])
        return layer(target) if target and target != path else None

    for file in sorted(source.rglob("*.rs")):
        module = tuple(part for part in file.relative_to(source).with_suffix("").parts if part != "mod")
        if "tests" in module or module in [("lib",), ("main",), *lists]:
            continue
        if (own := layer(module)) is None:
            yield f"{file}: its module has no place in LAYERS"
            continue
        for other in sorted({found for path in paths(file, module) if (found := layer(path))} - {own}):
            if rank[other] >= rank[own]:
                yield f"{file}: {'::'.join(own)} uses {'::'.join(other)}, which is not below it"


if __name__ == "__main__":
    sys.exit("\n".join(fault for crate in LAYERS for fault in faults(crate)) or None)
