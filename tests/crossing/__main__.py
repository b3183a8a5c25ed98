"""Runs the cases from FIRST to LAST. Their numbers go to stdout, and their faults to stderr."""

import argparse
import faulthandler
import sys
import tempfile
import traceback
import warnings
from contextlib import chdir

from crossing.families import draw
from support import PATIENCE


def passes(number, patience):
    print(number, flush=True)
    # This watchdog is a thread in C, so it also ends a loop in the core that holds the GIL.
    faulthandler.dump_traceback_later(patience, exit=True)
    case = draw(number)
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        try:
            case.check()
        except KeyboardInterrupt:
            raise
        except BaseException:  # a panic is no `Exception`
            print(f"Case {number}: {case}", traceback.format_exc(), sep="\n", file=sys.stderr)
            return False
    return True


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("first", type=int)
parser.add_argument("last", type=int, nargs="?")
parser.add_argument("--patience", type=float, default=PATIENCE, help="seconds that mean a hang")
given = parser.parse_args()
warnings.simplefilter("ignore")  # many of the problems deserve one
numbers = range(given.first, (given.last or given.first) + 1)
failures = sum(not passes(number, given.patience) for number in numbers)
print("done")
sys.exit(failures > 0)
