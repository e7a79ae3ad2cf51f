import os
import subprocess
import sys

import pytest
from sampling import chosen
from support import ROOT

TEST = """
import pytest

@pytest.mark.sampled(500)
@pytest.mark.parametrize("case", range(500))
def test_it(case): ...
"""


def collected(folder, *words, sample=""):
    env = os.environ | {"VARPOINT_SAMPLE": sample, "PYTHONPATH": str(ROOT / "tests")}
    env.pop("PYTEST_ADDOPTS", None)  # A -v in it would change the list that is read below.
    command = [sys.executable, "-m", "pytest", "--collect-only", "-q", *words]
    printed = subprocess.run(command, cwd=folder, env=env, text=True, capture_output=True).stdout
    return [line for line in printed.splitlines() if "::" in line], printed


@pytest.mark.parametrize(("count", "step"), [(6, 3), (7, 3), (2, 9)])
def test_the_samples_take_turns_at_all_cases(count, step):
    samples = [chosen(f"{number:07x}", "test_it", count, step) for number in range(50)]
    assert all(1 <= len(sample) <= -(-count // step) for sample in samples)
    assert set().union(*samples) == set(range(count))


def test_the_commit_chooses_the_sample_unless_one_is_repeated(tmp_path):
    (tmp_path / "test_it.py").write_text(TEST)
    git = ["git", "-C", tmp_path, "-c", "user.name=test", "-c", "user.email=test@example.com"]
    subprocess.check_call([*git, "init", "-q"])
    subprocess.check_call([*git, "commit", "-q", "--allow-empty", "--no-gpg-sign", "-m", "first"])
    head = subprocess.check_output([*git, "rev-parse", "HEAD"], text=True)[:7]
    for given, sample in (("", head), ("5d5201c", "5d5201c")):
        cases, printed = collected(tmp_path, "-p", "sampling", "-m", "not long", sample=given)
        (number,) = chosen(sample, "test_it", 500, 500)
        assert cases == [f"test_it.py::test_it[{number}]"]
        assert f"VARPOINT_SAMPLE={sample}" in printed


def test_no_check_of_a_release_is_left_to_the_long_run():
    cases, printed = collected(ROOT, "tests/release", "-m", "long")
    assert cases == []
    assert "deselected" in printed
