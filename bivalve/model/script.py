"""Running a model file, and the files beside it that it imports, with their decimals kept exact."""

import ast
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.abc import MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import decode_source, module_from_spec, spec_from_file_location
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from . import decimals

_NAME = "bivalve_model"
_HELPERS = "__bivalve_decimals__"


class _KeepDecimals(ast.NodeTransformer):
    """Sends what makes floats (a literal, 1/3 and 10**-3) through `decimals`."""

    def __init__(self, source: str) -> None:
        self._lines = source.encode().split(b"\n")

    @staticmethod
    def _call(name: str, node: ast.expr, *arguments: ast.expr) -> ast.expr:
        function = ast.Attribute(ast.Name(_HELPERS, ast.Load()), name, ast.Load())
        return ast.copy_location(ast.Call(function, list(arguments), []), node)

    def visit_Constant(self, node: ast.Constant) -> ast.expr:
        if not isinstance(node.value, float):
            return node
        text = self._lines[node.lineno - 1][node.col_offset : node.end_col_offset].decode(errors="replace")
        try:
            if float(text) != node.value:
                raise ValueError
        except ValueError:  # before Python 3.12, positions inside an f-string may be off
            text = repr(node.value)
        return self._call("literal", node, node, ast.Constant(text))

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        # A long sum leans to the left, deeper than recursion reaches.
        chain = [node]
        while isinstance(chain[-1].left, ast.BinOp):
            chain.append(chain[-1].left)
        left = self.visit(chain[-1].left)
        for link in reversed(chain):
            link.left, link.right = left, self.visit(link.right)
            name = {ast.Div: "divide", ast.Pow: "power"}.get(type(link.op))
            left = self._call(name, link, link.left, link.right) if name else link
        return left

    def visit_MatchValue(self, node: ast.MatchValue) -> ast.AST:
        return node  # a pattern must stay a literal


class _Loader(SourceFileLoader):
    def get_code(self, fullname: str) -> CodeType:
        """Never from cached bytecode, which holds floats."""
        source = decode_source(self.get_data(self.path))
        tree = _KeepDecimals(source).visit(ast.parse(source, self.path))
        for node in ast.walk(tree):
            if "lineno" in node._attributes and hasattr(node, "lineno"):
                for child in ast.iter_child_nodes(node):
                    if "lineno" in child._attributes and not hasattr(child, "lineno"):
                        ast.copy_location(child, node)
        return compile(tree, self.path, "exec", dont_inherit=True)

    def exec_module(self, module: ModuleType) -> None:
        setattr(module, _HELPERS, decimals)
        super().exec_module(module)


class _Neighbours(MetaPathFinder):
    """Finds the modules and packages in one folder, unless the standard library has the name."""

    def __init__(self, folder: Path) -> None:
        self._folder, self.found = str(folder), {_NAME}

    def find_spec(self, name: str, path: Sequence[str] | None, target: Any = None) -> ModuleSpec | None:
        if name in sys.stdlib_module_names or (path is not None and name.partition(".")[0] not in self.found):
            return None
        spec = PathFinder.find_spec(name, path or [self._folder])
        if spec is not None and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _Loader(name, spec.loader.path)
        elif spec is None or spec.loader is not None or (path is None and self._is_installed(name)):
            return None
        else:  # a folder without __init__.py
            spec.submodule_search_locations = list(spec.submodule_search_locations or ())
        self.found.add(name)
        return spec

    @staticmethod
    def _is_installed(name: str) -> bool:
        spec = PathFinder.find_spec(name)
        return spec is not None and spec.loader is not None


@contextmanager
def _importing_from(folder: Path) -> Iterator[None]:
    """Its modules are forgotten afterwards: another model may have neighbours of the same names."""
    finder = _Neighbours(folder)
    sys.path_importer_cache.pop(str(folder), None)
    sys.meta_path.insert(0, finder)
    try:
        yield
    finally:
        sys.meta_path.remove(finder)
        for name in finder.found:
            sys.modules.pop(name, None)


def run(path: Path) -> dict[str, Any]:
    """The names that the file defines."""
    loader = _Loader(_NAME, str(path))
    spec = spec_from_file_location(_NAME, path, loader=loader, submodule_search_locations=None)
    assert spec
    module = module_from_spec(spec)
    with _importing_from(path.resolve().parent):
        sys.modules[_NAME] = module
        loader.exec_module(module)
    return vars(module)
