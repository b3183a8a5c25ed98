"""Time and memory, as ratios to peers and to itself. Run it on an idle machine."""

import os
import platform
from argparse import ArgumentParser, Namespace
from importlib import import_module

# Each is a module with `report(quick)`. They load on use, so that the processes in which
# `growth` measures memory hold no peer.
SECTIONS = ("overhead", "native", "reproduce", "growth", "linearity", "import_time")


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--section", nargs="+", choices=SECTIONS, help="run only these")


def report(args: Namespace) -> str:
    machine = f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores"
    parts = [f"Measured on {machine}, with Python {platform.python_version()}."]
    for name in args.section or SECTIONS:
        parts.append(import_module(f"{__name__}.{name}").report(args.quick))
    return "\n\n".join(parts)
