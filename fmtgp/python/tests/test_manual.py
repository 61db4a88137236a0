"""The Python of the README and of the manual's page runs, and its assertions hold."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[3]


@pytest.mark.filterwarnings("ignore::fmtgp.Notice")
@pytest.mark.parametrize(("page", "count"), [("README.md", 1), ("docs/python.md", 5)])
def test_examples(page, count, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)
    assert len(examples) == count
    exec("\n".join(examples), {})  # noqa: S102
