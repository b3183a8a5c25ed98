"""Windows imports every test module before it skips any test, so none may need POSIX for that."""

import ast
import re
from pathlib import Path

import pytest

POSIX_ONLY = re.compile(
    r"""(fcntl|grp|posix|pty|pwd|readline|resource|syslog|termios|tty)(\..*)?
    |signal\.(Signals\.)?SIG(?!(ABRT|FPE|ILL|INT|SEGV|TERM|_DFL|_IGN)$)\w+
    |signal\.(alarm|pause|[gs]etitimer|ITIMER_\w+|pthread_\w+|sig(?!nal$)\w+)
    |os\.(fork\w*|register_at_fork|killpg|[gs]et(e|re|res)?[ug]id|[gs]et(pgid|pgrp|sid|priority))
    |os\.(mkfifo|openpty|[fl]?chown|nice|uname|sysconf|getloadavg|statvfs|wait[34]?|sched_\w+)
    |os\.(W[A-Z]+|O_(NONBLOCK|NOFOLLOW|CLOEXEC|DIRECTORY|SYNC))
    |select\.e?poll|socket\.AF_UNIX|faulthandler\.(un)?register
    |multiprocessing\.get_context\('fork(server)?'\)""",
    re.VERBOSE,
)
ASKS_THE_PLATFORM = re.compile(r"sys\.platform|os\.name|hasattr\(")


def names_used_on_import(node):
    """But for those in the body of a function, or behind a look at the platform."""
    children = list(ast.iter_child_nodes(node))
    match node:
        case ast.Import():
            yield from (alias.name for alias in node.names)
        case ast.ImportFrom():
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        case ast.Attribute() | ast.Call():
            yield ast.unparse(node)
        case ast.FunctionDef():
            children = [*node.decorator_list, node.args]
        case ast.Lambda():
            children = [node.args]
        case ast.If(test=test) | ast.IfExp(test=test) | ast.BoolOp(values=[test, *_]):
            children = [test] if ASKS_THE_PLATFORM.search(ast.unparse(test)) else children
    for child in children:
        yield from names_used_on_import(child)


def posix_names(source):
    return list(filter(POSIX_ONLY.fullmatch, names_used_on_import(ast.parse(source))))


def test_no_test_module_needs_posix_to_be_imported():
    paths = Path(__file__).parent.rglob("*.py")
    assert {path: names for path in paths if (names := posix_names(path.read_bytes()))} == {}


@pytest.mark.parametrize(
    ("source", "count"),
    [
        ("@mark([signal.SIGINT, signal.SIGKILL])\ndef test(): signal.SIGHUP", 1),
        ("class Tests:\n def test(self, kill=os.killpg): import fcntl", 1),
        ("import os, pty\nfrom signal import SIGHUP, SIGTERM\nfrom resource import getrlimit", 3),
        ("skipif(os.geteuid() == 0)\nmultiprocessing.get_context('fork')", 2),
        ("skipif(sys.platform == 'win32' or os.geteuid() == 0)\nf = lambda: os.fork()", 0),
        ("if sys.platform != 'win32':\n import fcntl", 0),
    ],
)
def test_the_check_tells_what_runs_on_import(source, count):
    assert len(posix_names(source)) == count
