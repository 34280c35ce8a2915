"""Public callables have literal numpydoc docstrings, and the models' examples run."""

import ast
import doctest
import inspect
import pkgutil
import re
import sys
from functools import cache
from pathlib import Path

import pytest

import statsmodels_spatial.api as sms
from statsmodels_spatial.base.model import SpatialModel
from statsmodels_spatial.output.tables import FrameSummary, Summary

REFERENCE = Path(__file__).parents[1] / "docs" / "api.md"
EXPORTED = [getattr(sms, name) for name in sms.__all__]
MODELS = [each for each in EXPORTED if inspect.isclass(each) and issubclass(each, SpatialModel)]


def is_ours(thing):
    return thing.__module__.startswith("statsmodels_spatial.")


def with_subclasses(cls):
    return {cls}.union(*(with_subclasses(sub) for sub in cls.__subclasses__() if is_ours(sub)))


def public_callables():
    """What is exported or in the API reference, with subclasses and the methods we define."""
    listed = re.findall(r"^\.\. auto(?:class|function):: ([\w.]+)", REFERENCE.read_text(), re.M)
    named = {Summary, FrameSummary, *filter(callable, EXPORTED), *map(pkgutil.resolve_name, listed)}
    classes = set().union(*(with_subclasses(each) for each in named if inspect.isclass(each)))
    members = [
        inspect.getattr_static(cls, name)
        for cls in classes
        for name in dir(cls)
        if not name.startswith("_")
    ]
    functions = [getattr(member, "__func__", member) for member in members]
    methods = {each for each in functions if inspect.isfunction(each) and is_ours(each)}
    return sorted(named | methods, key=lambda each: (each.__module__, each.__qualname__))


@cache
def module_tree(name):
    return ast.parse(inspect.getsource(sys.modules[name]))


def definition(thing):
    """The ``def`` or ``class`` statement, which is all that an editor sees."""
    node = module_tree(thing.__module__)
    for name in thing.__qualname__.split("."):
        node = [child for child in node.body if getattr(child, "name", None) == name][-1]
    return node


def section(docstring, title):
    """The unindented lines under a numpydoc heading."""
    parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", docstring, flags=re.M)
    text = dict(zip(parts[1::2], parts[2::2], strict=True)).get(title, "")
    return re.findall(r"^\S.*", text, re.M)


def arguments(thing):
    if inspect.isclass(thing) and thing not in [*MODELS, sms.Weights]:
        return []  # users do not construct the other classes
    return [name for name in inspect.signature(thing).parameters if name not in ("self", "cls")]


def returns_something(node):
    if isinstance(node, ast.ClassDef):
        return False
    nothing = ast.unparse(node.returns) in ("None", "NoReturn")
    return not nothing and any(isinstance(each, ast.Return) for each in ast.walk(node))


@pytest.mark.parametrize("thing", public_callables(), ids=lambda each: each.__qualname__)
def test_docstring_is_literal_and_names_the_arguments_and_the_result(thing):
    node = definition(thing)
    docstring = ast.get_docstring(node)
    assert docstring and docstring == inspect.cleandoc(thing.__doc__)
    documented = [
        name.strip(" *\\")
        for line in section(docstring, "Parameters")
        for name in line.partition(" :")[0].split(",")
    ]
    assert sorted(documented) == sorted(arguments(thing))
    assert section(docstring, "Returns") or not returns_something(node)


@pytest.mark.parametrize("model", MODELS, ids=lambda each: each.__name__)
def test_example_of_the_model_runs(model):
    example = doctest.DocTestParser().get_doctest(model.__doc__, {}, model.__name__, None, None)
    outcome = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(example)
    assert outcome.attempted and not outcome.failed
