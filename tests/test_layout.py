"""Data flows one way through the packages. docs/architecture.md has the same table."""

import ast
from collections import Counter
from pathlib import Path

import pytest

import emdm

PACKAGE = Path(emdm.__file__).parent

# Each part may import these, and whatever they may.
MAY_IMPORT = {
    "errors": [],
    "version": [],
    "lazy": [],
    "simd": ["system"],
    "cfa": ["errors"],
    "settings": ["errors"],
    "system": ["errors"],
    "color": ["errors"],
    "graph": ["simd"],
    "formats": ["color", "version"],
    "capture": ["cfa", "formats", "system"],
    "sensor": ["capture", "graph", "lazy", "settings"],
    "demosaicing": ["sensor"],
    "preview": ["sensor"],
    "optics": ["demosaicing", "preview"],
    "render": ["preview"],
    "pipeline": ["optics", "render"],
    "export": ["capture"],
    "config": ["export", "optics", "render"],
    "merging": ["pipeline"],
    "batch": ["config", "merging"],
    "quality": ["pipeline"],
    "learn": ["quality"],
    "api": ["batch"],
    "cli": ["api", "learn"],
    "__init__": ["api"],
    "__main__": ["cli"],
}


def allowed(part):
    return {part}.union(*map(allowed, MAY_IMPORT[part]))


def imported_parts(file):
    for statement in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(statement, ast.Import):
            names = [alias.name for alias in statement.names]
        elif isinstance(statement, ast.ImportFrom):
            assert not statement.level, "imports are absolute"
            names = [f"{statement.module}.{alias.name}" for alias in statement.names]
        else:
            continue
        yield from (name.split(".")[1] for name in names if name.startswith("emdm."))


@pytest.mark.parametrize("part", sorted({path.relative_to(PACKAGE).parts[0] for path in PACKAGE.rglob("*.py")}))
def test_imports_point_one_way(part):
    files = [PACKAGE / part] if part.endswith(".py") else (PACKAGE / part).rglob("*.py")
    may = allowed(part.removesuffix(".py"))
    assert [(file.name, other) for file in files for other in imported_parts(file) if other not in may] == []


def test_no_folder_has_grown_a_second_job():
    modules = Counter(path.parent for path in PACKAGE.rglob("*.py") if path.name != "__init__.py")
    assert [folder.name for folder, count in modules.items() if count > 17] == []


def test_the_public_names():
    assert sorted(emdm.__all__) == ["EmdmError", "convert", "demosaic", "load_model", "merge", "read"]
    assert all(callable(getattr(emdm, name)) for name in emdm.__all__)
