"""A lesson as a Jupyter notebook."""

import json
import re

from .examples import EXAMPLE

# These lead to other pages, or to the notebook itself.
DOWNLOAD = re.compile(r"^[^\n]*\{download\}[^\n]*\n", re.MULTILINE)
LINK = re.compile(r"\[([^]]+)\]\([^)]+\)")


def as_notebook(page: str) -> str:
    """The text of an ``.ipynb`` file with the page's prose and code, but no output."""
    cells: list[dict] = []

    def add(kind: str, text: str, **fields: object) -> None:
        if source := text.strip().splitlines(keepends=True):
            cell = {"cell_type": kind, "id": f"cell-{len(cells)}", "metadata": {}}
            cells.append(cell | fields | {"source": source})

    def add_prose(text: str) -> None:
        add("markdown", LINK.sub(r"\1", DOWNLOAD.sub("", text)))

    done = 0
    for example in EXAMPLE.finditer(page):
        add_prose(page[done : example.start()])
        add("code", example["code"], execution_count=None, outputs=[])
        done = example.end()
    add_prose(page[done:])
    kernel = {"display_name": "Python 3", "language": "python", "name": "python3"}
    book = {"cells": cells, "metadata": {"kernelspec": kernel}, "nbformat": 4, "nbformat_minor": 5}
    return json.dumps(book, indent=1) + "\n"
