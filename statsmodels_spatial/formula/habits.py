"""Spellings from R, which fail in Python or mean something else."""

import ast
from collections.abc import Mapping

import numpy as np
import pandas as pd

from .expressions import factors, parse, value_of
from .text import names_in

_SPELLINGS = {
    **{name: f"np.{name}(x)" for name in ("log", "log2", "log10", "log1p", "exp", "sqrt")},
    **{name: f"np.{name}(x)" for name in ("sin", "cos", "floor", "mean", "median")},
    "ln": "np.log(x)",
    "sd": "x.std()",
    "factor": "C(x)",
    "as.factor": "C(x)",
    "as.numeric": "x.astype(float)",
    "relevel": "C(x, Treatment('base'))",
    "poly": "x + I(x**2)",
    "ifelse": "np.where(condition, a, b)",
}


def check_operators(
    text: str, frame: pd.DataFrame, namespace: Mapping[str, object], engine: str
) -> None:
    """Refuse ``.`` for all columns, and ``^`` on numbers, which Python takes for exclusive or."""
    if "." not in text and "^" not in text:
        return
    for _, source in factors(text, engine):
        if source == ".":
            raise ValueError(
                "A formula cannot use '.' for all other columns. Name them, or build the text "
                "with 'y ~ ' + ' + '.join(columns)."
            )
        tree = parse(source) if "^" in source else None
        for node in ast.walk(tree) if tree else ():
            if isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitXor):
                sides = [value_of(side, frame, namespace) for side in (node.left, node.right)]
                if any(np.asarray(side).dtype.kind in "iuf" for side in sides):
                    raise ValueError(
                        "In Python, ^ is exclusive or, not a power. Write ** instead, as in "
                        "I(x**2)."
                    )


def advice(text: str, namespace: Mapping[str, object], error: Exception) -> str:
    """What to do about a formula that the engine could not evaluate."""
    if "L" in names_in(text)[1] and "L" not in namespace:
        return (
            "L() is a lag in time, which only the regressors of the dynamic models can have. Use "
            "DynamicPanelLag or DynamicPanelGMM, or make the lag a column of the data."
        )
    for name, spelling in _SPELLINGS.items():
        undefined = f"name '{name}' is not defined" in str(error)
        if undefined or ("." in name and f"{name}(" in text):
            return f"Python has no function {name}() here. Write {spelling} instead."
    return "Check its names against the columns of the data; write Q('a b') for a name with spaces."
