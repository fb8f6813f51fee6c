"""Hashes of the code that makes the mocks, so that a cached result goes stale when it changes.

A test follows the imports, and fails if a module that could change a result is not listed here.
"""

import ast
import functools
from pathlib import Path

from ._cache import digest

# The modules whose code decides the haloes of a box, as patterns within the package.
HALO_CODE = (
    "mocks/_calibration.py",
    "mocks/_compiled.py",
    "mocks/_cosmology.py",
    "mocks/_field.py",
    "mocks/_halo_source.py",
    "mocks/_haloes.py",
    "mocks/_infall.py",
    "mocks/_nbody.py",
    "mocks/_nbody_abacus.py",
    "mocks/_nbody_rockstar.py",
    "mocks/_neighbours.py",
    "mocks/_patches.py",
    "mocks/_peaks.py",
    "mocks/_random.py",
    "mocks/_theory.py",
)
# Those that decide, once the haloes are given, the galaxies and what is measured from them.
GALAXY_CODE = (
    "mocks/_box.py",
    "mocks/_checks.py",
    "mocks/_galaxies.py",
    "mocks/_hod.py",
    "mocks/_profiles.py",
    "_clustering/pairs*.py",
)

_PACKAGE = Path(__file__).parents[1]
_FORMAT_VERSION = 1


@functools.cache
def code_stamp(patterns: tuple[str, ...], package: Path = _PACKAGE) -> str:
    """A hash of the modules that match the patterns, blind to comments, docstrings and layout."""
    codes = []
    for path in matching_modules(patterns, package):
        source = path.read_text(encoding="utf-8")
        codes.append(_bare_code(source))
    return digest(_FORMAT_VERSION, codes)


def matching_modules(patterns: tuple[str, ...], package: Path = _PACKAGE) -> list[Path]:
    """The files that match each pattern in turn. Every pattern must match at least one."""
    paths = []
    for pattern in patterns:
        matches = sorted(package.glob(pattern))
        if not matches:
            raise FileNotFoundError(
                f"the cache's stamp names {pattern}, but no file in {package} matches it, so "
                "changes to that code would go unnoticed; if the module has moved, correct the "
                "pattern in mocks/_stamps.py, and otherwise install decorrelate again"
            )
        paths += matches
    return paths


def _bare_code(source: str) -> str:
    """The source in a standard layout, without its comments and docstrings."""
    tree = ast.parse(source)
    tree = _WithoutDocstrings().visit(tree)
    return ast.unparse(tree)


class _WithoutDocstrings(ast.NodeTransformer):
    """Drops every statement that is only a string. Such a statement does nothing."""

    def visit_Expr(self, node: ast.Expr) -> ast.Expr | None:
        value = node.value
        if isinstance(value, ast.Constant) and isinstance(value.value, str):
            return None
        return node
