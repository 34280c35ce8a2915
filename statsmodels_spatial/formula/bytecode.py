"""What a function does and what it reads, from its bytecode: its source is often not at hand."""

import dis
from bisect import bisect_left
from collections.abc import Iterator
from types import CodeType

from .parts import Path

# These vary with the layout of the source and with what surrounds the function.
_SKIPPED = {"NOP", "RESUME", "EXTENDED_ARG", "PUSH_NULL", "PRECALL", "COPY_FREE_VARS"}
_SYNONYMS = {
    "LOAD_METHOD": "LOAD_ATTR",
    "LOAD_DEREF": "LOAD_GLOBAL",
    "LOAD_NAME": "LOAD_GLOBAL",
    "LOAD_SMALL_INT": "LOAD_CONST",
}


def _instructions(code: CodeType) -> list[dis.Instruction]:
    return [
        step._replace(opname=_SYNONYMS.get(step.opname, step.opname))
        for step in dis.get_instructions(code)
        if step.opname not in _SKIPPED
    ]


def operations(code: CodeType) -> list[object]:
    """The arguments and steps of ``code``, without its name, file, lines and docstring."""
    steps = _instructions(code)
    offsets = [step.offset for step in steps]
    arguments = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
    found: list[object] = [arguments, code.co_argcount]
    for step in steps:
        if step.opcode in dis.hasjrel:
            found += [step.opname, bisect_left(offsets, step.argval)]
        elif step.opcode in dis.hasconst and step.arg is not None:
            found += [step.opname, code.co_consts[step.arg]]
        else:
            found += [step.opname, step.argval]
    for handler in dis.Bytecode(code).exception_entries:  # type: ignore[attr-defined]
        found += [bisect_left(offsets, at) for at in (handler.start, handler.end, handler.target)]
    return found


def _with_nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_nested(constant)


def outer_reads(code: CodeType) -> dict[str, list[Path]]:
    """The names that ``code`` may look up outside itself, with the parts of each that it takes."""
    reads: dict[str, list[Path]] = {}
    for block in _with_nested(code):
        steps = _instructions(block)
        for at, step in enumerate(steps):
            is_cell = step.opcode in dis.hasfree and step.argval not in code.co_freevars
            if step.opname == "LOAD_GLOBAL" and not is_cell:
                reads.setdefault(step.argval, []).append(_path(steps, at + 1))
    return reads


def _path(steps: list[dis.Instruction], at: int) -> Path:
    step = steps[at]
    if step.opname == "LOAD_ATTR":
        return (step.argval, *_path(steps, at + 1))
    if step.opname == "LOAD_CONST":
        following = steps[at + 1]
        if following.opname == "BINARY_SUBSCR" or following.argrepr == "[]":
            return ((step.argval,), *_path(steps, at + 2))
    return ()


def imports(code: CodeType) -> Iterator[str]:
    """The modules that ``code`` imports as it runs; relative names start with their dots."""
    for block in _with_nested(code):
        steps = _instructions(block)
        for at, step in enumerate(steps):
            if step.opname == "IMPORT_NAME":
                yield "." * steps[at - 2].argval + step.argval
