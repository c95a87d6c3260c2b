"""Only emdm/system knows which operating system it runs on."""

import ast
import re
from pathlib import Path

import emdm

PACKAGE = Path(emdm.__file__).parent

ONE_SYSTEM = re.compile(
    r"""(fcntl|termios|pty|pwd|grp|resource|select|signal|mmap|platform|posix|msvcrt|winreg|_winapi|nt)(\..*)?
    | sys\.(platform|getwindowsversion)
    | os\.(name|uname|fork|.*_fork|killpg|nice|mkfifo|pread|pwrite|.*statvfs|get.?[ug]id)
    | os\.(.*chown|sysconf|sched_.*|posix_.*)
    | ctypes\.(WinDLL|windll)
    | .*\.st_(ctime|ctime_ns|birthtime|blocks|file_attributes)
    | emdm\.system\.(posix|windows).*""",
    re.VERBOSE,
)


def modules():
    for file in PACKAGE.rglob("*.py"):
        yield file.relative_to(PACKAGE).as_posix(), list(ast.walk(ast.parse(file.read_bytes())))


def names_used(nodes):
    for node in nodes:
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Attribute):
            owner = getattr(node.value, "id", "")
            yield f"{owner if owner in ('os', 'sys', 'ctypes') else ''}.{node.attr}"


def test_no_other_package_asks_for_the_system_or_calls_what_only_one_has():
    users = {(name, used) for name, nodes in modules() for used in names_used(nodes) if ONE_SYSTEM.fullmatch(used)}
    assert {("system/posix.py", "fcntl"), ("system/__init__.py", "sys.platform")} <= users
    assert [(name, used) for name, used in users if not name.startswith("system/")] == []


def test_no_text_file_is_left_to_the_systems_encoding():
    calls = [(name, ast.unparse(node)) for name, nodes in modules() for node in nodes if isinstance(node, ast.Call)]
    unstated = re.compile(r"(?!.*(encoding|utf-8|ascii)).*\.(read_text|write_text)\(")
    assert [(name, call) for name, call in calls if unstated.match(call)] == []


def test_both_systems_offer_the_same_functions():
    def offered(module):
        statements = ast.parse((PACKAGE / "system" / module).read_bytes()).body
        functions = [node for node in statements if isinstance(node, ast.FunctionDef) and node.name[0] != "_"]
        return [(function.name, ast.unparse(function.args)) for function in functions]

    assert offered("posix.py") == offered("windows.py")
