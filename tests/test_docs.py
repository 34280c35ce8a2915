"""Every ``python`` block of the README and the manual runs, a page at a time."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(p.read_text("utf-8"))], ids=lambda p: p.stem
)
def test_examples_run(page, tmp_path, monkeypatch, capsys):
    """A ``text`` block right after an example must be part of what the example prints."""
    monkeypatch.setenv("MPLBACKEND", "Agg")
    monkeypatch.chdir(tmp_path)
    text, namespace = page.read_text("utf-8"), {"__name__": "example"}
    for block in BLOCK.finditer(text):
        exec(compile(block[1], str(page), "exec"), namespace)
        printed = " ".join(capsys.readouterr().out.split())
        if shown := re.match(r"\s*```text\n(.*?)```", text[block.end() :], re.DOTALL):
            for line in shown[1].splitlines():
                assert line.strip() == "..." or " ".join(line.split()) in printed
