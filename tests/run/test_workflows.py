"""What can be known of the workflows without running them."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
WORKFLOWS = ROOT / ".github" / "workflows"

pytestmark = pytest.mark.skipif(not WORKFLOWS.exists(), reason="needs a checkout")


def test_each_program_that_an_example_needs_is_installed_where_it_is_run():
    release = (WORKFLOWS / "release.yml").read_text("utf-8")
    checks = (ROOT / ".ci" / "run").read_text("utf-8").replace("\\\n", "")
    needs = [
        (path.name, program)
        for path in (ROOT / "examples").glob("*.py")
        for program in re.findall(r'shutil\.which\("(\w+)"\)', path.read_text("utf-8"))
    ]
    assert needs
    for example, program in needs:
        assert all(re.search(rf"apt-get install .*{program}", text) for text in (release, checks))
        assert re.search(rf'brew install .*{program}|"macOS examples/{example}"', release)
        assert f'"Windows examples/{example}"' in release
