"""Every exported name explains itself in `help()`, and the examples there run."""

import doctest
import importlib
import inspect
import re

import pytest
import record

LISTED = {module: importlib.import_module(module).__all__ for module in record.PUBLIC_MODULES} | record.DOCUMENTED
VALUES = (getattr(importlib.import_module(module), name) for module, names in LISTED.items() for name in names)
EXPORTED = {value.__name__: value for value in VALUES if callable(value)}
WITH_EXAMPLES = [name for name, value in EXPORTED.items() if ">>>" in value.__doc__]


def arguments_of(function):
    return [name for name, *_ in record.parameters(function) if name not in ("self", "cls")]


def unexplained(function):
    """The arguments that the docstring neither lists nor mentions as code."""
    text = inspect.getdoc(function)
    assert text, f"{function} has no docstring"
    return [name for name in arguments_of(function) if not re.search(rf"^ +{name}: |`{name}\b", text, re.MULTILINE)]


@pytest.mark.parametrize("name", EXPORTED)
def test_the_docstring_covers_each_argument_and_the_result(name):
    value = EXPORTED[name]
    assert unexplained(value) == []
    if inspect.isfunction(value) and value.__annotations__["return"] is not None:
        assert "Return" in value.__doc__


@pytest.mark.parametrize("name", [name for name, value in EXPORTED.items() if inspect.isclass(value)])
def test_each_public_method_and_property_has_a_docstring(name):
    """A method with none of its own may rely on that of the interface that it implements."""
    for member, value in vars(EXPORTED[name]).items():
        if member.startswith("_") or not (inspect.isroutine(value) or isinstance(value, property)):
            continue
        found = getattr(EXPORTED[name], member)
        assert inspect.getdoc(found), member
        if callable(found) and found.__doc__:
            assert unexplained(found) == [], member


def test_the_main_names_have_examples():
    assert {"SDFSCPEnv", "Scenario", "compare", "make", "load", "read_ledger", "plan_payments"} <= set(WITH_EXAMPLES)


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_the_example_runs(name):
    value = EXPORTED[name]
    example = doctest.DocTestParser().get_doctest(value.__doc__, dict(vars(inspect.getmodule(value))), name, None, 0)
    assert doctest.DocTestRunner().run(example).failed == 0
