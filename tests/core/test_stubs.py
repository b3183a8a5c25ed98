"""The type stub says what the compiled extension really offers."""

import subprocess
import sys


def test_the_stub_matches_the_extension(tmp_path):
    # PyO3 makes `__all__` by itself. Each name in it is still checked.
    (tmp_path / "allowed").write_text("ceraf._core.__all__")
    call = [sys.executable, "-m", "mypy.stubtest", "ceraf._core", "--allowlist", "allowed"]
    check = subprocess.run(call, cwd=tmp_path, capture_output=True, text=True)
    assert check.returncode == 0, check.stdout + check.stderr
