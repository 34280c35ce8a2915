"""Remake the two committed files that come from the first lesson: ``python -m docs.tools``."""

from pathlib import Path

from .examples import drawn_figures
from .notebook import as_notebook

LESSON = Path(__file__).parents[1] / "lessons" / "first_lesson.md"

page = LESSON.read_text("utf-8")
LESSON.with_suffix(".ipynb").write_text(as_notebook(page), "utf-8", newline="\n")
last = [figure for _, figures in drawn_figures(page) for figure in figures][-1]
last.savefig(LESSON.with_suffix(".png"), dpi=80, bbox_inches="tight")
