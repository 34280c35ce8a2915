"""A Sphinx extension that draws the charts, and shows under each example its figures."""

from pathlib import Path

from matplotlib.figure import Figure
from sphinx.application import Sphinx

from .charts import draw_coverage, draw_scaling
from .examples import EXAMPLE, drawn_figures

FOLDER = "_figures"


def description(figure: Figure) -> str:
    """The titles of a figure, for readers who cannot see it."""
    titles = [figure.get_suptitle(), *(axes.get_title() for axes in figure.axes)]
    return " ".join("; ".join(filter(None, titles)).split()) or "What the code above draws"


def insert_figures(app: Sphinx, name: str, source: list[str]) -> None:
    page = source[0]
    if not any("plot_" in example["code"] for example in EXAMPLE.finditer(page)):
        return
    parts, done = [], 0
    for i, (example, figures) in enumerate(drawn_figures(page)):
        parts.append(page[done : example.end()])
        done = example.end()
        for j, figure in enumerate(figures):
            file = f"{FOLDER}/{name.replace('/', '-')}-{i}-{j}.png"
            figure.savefig(Path(app.srcdir, file), dpi=100, bbox_inches="tight")
            parts.append(f"\n![{description(figure)}](/{file})\n")
    source[0] = "".join([*parts, page[done:]])


def prepare(app: Sphinx) -> None:
    folder = Path(app.srcdir, FOLDER)
    folder.mkdir(exist_ok=True)
    draw_coverage(folder / "coverage.png")
    draw_scaling(folder / "scaling.png")


def setup(app: Sphinx) -> None:
    app.connect("builder-inited", prepare)
    app.connect("source-read", insert_figures)
