"""What can be known of the workflows without running them."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
WORKFLOWS = ROOT / ".github" / "workflows"

pytestmark = pytest.mark.skipif(not WORKFLOWS.exists(), reason="needs a checkout")


def test_the_release_installs_each_program_that_an_example_needs():
    examples = "".join(path.read_text("utf-8") for path in (ROOT / "examples").glob("*.py"))
    programs = re.findall(r'shutil\.which\("(\w+)"\)', examples)
    release = (WORKFLOWS / "release.yml").read_text("utf-8")
    assert programs
    for program in programs:
        for installer in ("apt-get", "brew"):
            assert re.search(rf"{installer} install .*{program}", release)
