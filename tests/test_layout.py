"""What import-linter cannot see of the package's layout."""

import ast
from pathlib import Path

import pytest

import pylops_dadcf

ROOT = Path(pylops_dadcf.__file__).parent
#: Documented members of named tuples, and the slot for a Numba function's cache.
FOREIGN = {"_replace", "_fields", "_cache"}


def borrowed(source):
    """Return the private members that a module uses on other objects but does not define."""
    nodes = list(ast.walk(ast.parse(source)))
    defined = {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
    used = {
        node.attr
        for node in nodes
        if isinstance(node, ast.Attribute)
        and node.attr.startswith("_")
        and not node.attr.endswith("__")
        and ast.unparse(node.value) not in ("self", "cls", "super()")
    }
    return used - defined - FOREIGN


def test_the_check_sees_a_borrowed_method():
    assert borrowed("def f(a):\n    return a._hidden(self._own)") == {"_hidden"}


@pytest.mark.parametrize("path", sorted(ROOT.rglob("*.py")), ids=lambda path: path.name)
def test_no_module_calls_anothers_private_methods(path):
    assert not borrowed(path.read_text("utf-8"))
