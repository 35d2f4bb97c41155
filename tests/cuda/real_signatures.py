"""Prints each way in which the stand-in offers more than, or differs from, the real CuPy."""

import importlib
import inspect
import re

import numpy as np

from tests.cuda.standin import MODULES

# Python's own machinery, rather than anything that the stand-in claims of CuPy.
PLUMBING = {"__dict__", "__doc__", "__module__", "__weakref__", "__init__", "__firstlineno__"}
PLUMBING |= {"__static_attributes__"}


def real_parameters(real):
    """(name, default as text or None) for each parameter. Cython's are only in docstrings."""
    if inspect.isclass(real) and inspect.isfunction(real.__init__):
        real = real.__init__
    first_line = (real.__doc__ or "").strip().partition("\n")[0]
    if found := re.match(r"[\w.]+\((.*)\)", first_line):
        texts = re.sub(r"\([^()]*\)", "()", found[1]).split(",")
        pairs = [text.partition("=") for text in texts if text.strip(" \\/*")]
        pairs = [(name.split(":")[0].split()[-1], default.strip()) for name, _, default in pairs]
    else:
        parameters = inspect.signature(real).parameters.values()
        pairs = [(p.name, "" if p.default is p.empty else _text(p.default)) for p in parameters]
    return [(name, default or None) for name, default in pairs if name != "self"]


def _text(default):
    return default.__name__ if isinstance(default, type) else repr(default)


def compare_call(path, ours, real):
    parameters = [p for p in inspect.signature(ours).parameters.values() if p.name != "self"]
    theirs = real_parameters(real)
    for place, p in enumerate(parameters):
        if p.kind is p.VAR_POSITIONAL:
            continue
        same_place = theirs[place] if place < len(theirs) else (None, None)
        if p.kind is p.KEYWORD_ONLY:
            same_place = next((pair for pair in theirs if pair[0] == p.name), (None, None))
        name, default = same_place
        if name is None or (name != p.name and p.kind is not p.POSITIONAL_ONLY):
            yield f"{path}: {p.name} is not parameter {place} of {theirs}"
        elif p.default is not p.empty and _text(p.default) != default:
            yield f"{path}: {p.name} defaults to {default}, not {_text(p.default)}"
    for name, default in theirs[len(parameters) :]:
        if default is None and name not in ("args", "kwargs"):
            yield f"{path}: {name} is required"


def compare(path, ours, real):
    if ours is real or not callable(ours):
        return
    if not (inspect.isclass(ours) and "__init__" not in vars(ours)):
        yield from compare_call(path, ours, real)
    for name, member in vars(ours).items() if inspect.isclass(ours) else ():
        if name in PLUMBING or (name.startswith("_") and not name.endswith("__")):
            continue
        if not hasattr(real, name):
            yield f"{path}.{name} does not exist"
        elif inspect.isfunction(member) and name == "__call__":
            # Its keywords are only in the second signature of its docstring.
            text = real.__call__.__doc__
            documented = type("Documented", (), {"__doc__": text[text.rindex("__call__(") :]})
            yield from compare_call(f"{path}.{name}", member, documented)
        elif inspect.isfunction(member) and not name.startswith("__"):
            yield from compare_call(f"{path}.{name}", member, getattr(real, name))


def differences(modules):
    for module, contents in modules.items():
        package = importlib.import_module(module)
        for name, ours in contents.items():
            if not hasattr(package, name):
                yield f"{module}.{name} does not exist"
            elif ours is not getattr(np, name, None):
                yield from compare(f"{module}.{name}", ours, getattr(package, name))


if __name__ == "__main__":
    print(*differences(MODULES), sep="\n")
