"""Running the ``python`` blocks of a page."""

import contextlib
import io
import re
import tempfile
from collections.abc import Iterator

import matplotlib.pyplot as plt
from matplotlib.figure import Figure

# A block of code, and the output that the page may show under it.
EXAMPLE = re.compile(
    r"^```python\n(?P<code>.*?)^```\n(?:\s*```text\n(?P<shown>.*?)^```\n)?",
    re.DOTALL | re.MULTILINE,
)


def drawn_figures(page: str) -> Iterator[tuple[re.Match[str], list[Figure]]]:
    """Each example of a page's text, run in order, with the figures that it draws."""
    plt.switch_backend("Agg")
    namespace = {"__name__": "example"}
    with tempfile.TemporaryDirectory() as folder:
        for example in EXAMPLE.finditer(page):
            with contextlib.chdir(folder), contextlib.redirect_stdout(io.StringIO()):
                exec(example["code"], namespace)
            yield example, [plt.figure(number) for number in plt.get_fignums()]
            plt.close("all")
