"""Time and memory, as ratios to peers and to itself. Run it on an idle machine."""

import os
import platform
import re
from argparse import ArgumentParser, Namespace
from importlib import import_module
from pathlib import Path

# Each is a module with `report(quick)`. They load on use, so that the processes in which
# `growth` measures memory hold no peer.
SECTIONS = (
    "overhead",
    "loop",
    "model",
    "fit",
    "blind",
    "native",
    "reproduce",
    "growth",
    "linearity",
    "import_time",
)


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--section", nargs="+", choices=SECTIONS, help="run only these")


def report(args: Namespace) -> str:
    machine = f"{_processor()}, {os.cpu_count()} cores, {platform.system()}"
    parts = [f"Measured on {machine}, with Python {platform.python_version()}."]
    for name in args.section or SECTIONS:
        parts.append(import_module(f"{__name__}.{name}").report(args.quick))
    return "\n\n".join(parts)


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    names = re.findall(r"model name\s*: (.*)", info.read_text()) if info.exists() else []
    return names[0] if names else platform.processor()
