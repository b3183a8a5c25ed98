"""Runs the examples in Markdown pages as a reader would: in order, outside the checkout.

Each page gets a scratch folder with a copy of examples/. Its `python` blocks run as one program,
except that a block which starts with `# name.py` is saved as that file. Then its `sh` blocks run,
except those that set up an environment.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

EXAMPLES = Path(__file__).parent.parent / "examples"


def run_page(page: Path, folder: Path) -> None:
    shutil.copytree(EXAMPLES, folder / "examples")
    program, commands = "", ""
    blocks = re.findall(r"^```(\w*)\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL)
    for language, code in blocks:
        if language == "python" and (file := re.match(r"# (\w+\.py)\n", code)):
            (folder / file[1]).write_text(code, "utf-8")
        elif language == "python":
            program += code
        elif language == "sh" and "pip install" not in code:
            commands += code
    if not program:
        sys.exit(f"{page} has no Python examples")

    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, "MPLBACKEND": "Agg"}
    for call in [sys.executable, "-c", program], ["bash", "-euo", "pipefail", "-c", commands]:
        if subprocess.run(call, cwd=folder, env=environment).returncode:
            sys.exit(f"an example in {page} failed")


for name in sys.argv[1:]:
    with tempfile.TemporaryDirectory() as scratch:
        run_page(Path(name), Path(scratch))
