"""Each public function, class and method has real types, and an example that runs.

An example starts in an empty folder, with `np`, `mf` and mimfem's public names.
"""

import doctest
import inspect
import re
import typing

import numpy as np
import pytest
from public import public_objects

import mimfem as mf
from mimfem.language.expression import Expr
from mimfem.plotting.display import require_gl


def members(kind):
    """The name, the function and whether it is a method, for each public method or property that
    the class has from the package."""
    for name in dir(kind):
        member = inspect.getattr_static(kind, name)
        getter = getattr(member, "fget", None) or getattr(member, "func", None)
        function = getter or getattr(member, "__func__", member)
        public = not name.startswith("_") or name in ("__init__", "__call__")
        if public and inspect.isfunction(function) and function.__module__.startswith("mimfem"):
            yield name, function, getter is None


def collect():
    """By name: what needs an example, and what needs types."""
    exported = {name: getattr(mf, name) for name in mf.__all__ if callable(getattr(mf, name))}
    # The kinds of expression are private: a user knows them by what they inherit.
    held = {type(item).__name__: type(item) for item in public_objects()}
    shown = exported | {name: kind for name, kind in held.items() if not issubclass(kind, Expr)}
    typed = {name: item for name, item in exported.items() if not inspect.isclass(item)}
    for kind in filter(inspect.isclass, (exported | held).values()):
        for name, function, is_method in members(kind):
            if name != "__init__" or kind.__name__ in exported:
                typed[function.__qualname__] = function
            # A class's own example shows how to make one; a private function may only refuse.
            if is_method and name != "__init__" and name == function.__name__:
                shown[function.__qualname__] = function
    return shown, typed


SHOWN, TYPED = collect()


@pytest.mark.parametrize("name", SHOWN)
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"np": np, "mf": mf, **{public: getattr(mf, public) for public in mf.__all__}}
    text = inspect.cleandoc(SHOWN[name].__doc__ or "")
    test = doctest.DocTestParser().get_doctest(text, names, name, None, 0)
    assert test.examples, f"{name} has no example"
    assert not any(example.options.get(doctest.SKIP) for example in test.examples)
    if ".plot(" in text:
        try:
            require_gl()
        except mf.MimfemError:
            pytest.skip("there is no OpenGL")
    report = []
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    assert not runner.run(test, out=report.append).failed, "".join(report)


def is_vague(annotation):
    """Whether it is missing, or has `Any` in it anywhere but inside a type of NumPy's."""
    annotation = getattr(annotation, "__forward_arg__", annotation)
    if isinstance(annotation, str):
        return bool(re.search(r"\bAny\b", annotation))
    if isinstance(annotation, list):
        return any(map(is_vague, annotation))
    if getattr(typing.get_origin(annotation), "__module__", "").startswith("numpy"):
        return False
    missing = annotation is typing.Any or annotation is inspect.Signature.empty
    return missing or is_vague(list(typing.get_args(annotation)))


def test_vague_types_are_seen():
    assert all(map(is_vague, [typing.Any, dict[str, typing.Any] | None, "list[Any]"]))
    assert not any(map(is_vague, [object, np.typing.NDArray[np.float64], list[int] | None]))


@pytest.mark.parametrize("name", TYPED)
def test_the_signature_has_real_types(name):
    signature = inspect.signature(TYPED[name])
    annotations = {key: parameter.annotation for key, parameter in signature.parameters.items()}
    annotations["return"] = signature.return_annotation
    assert not [key for key in annotations.keys() - {"self", "cls"} if is_vague(annotations[key])]
