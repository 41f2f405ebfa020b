import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

TUTORIAL = Path(__file__).parents[2] / "docs/tutorial.md"
END = "--- end of a command ---"


def shell(script, folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    result = subprocess.run(
        ["sh", "-ec", script],
        cwd=folder,
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


@pytest.mark.long
def test_each_command_prints_what_the_tutorial_shows(tmp_path):
    sessions = "".join(re.findall(r"```console\n(.*?)```", TUTORIAL.read_text(), re.DOTALL))
    steps = re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", sessions, re.MULTILINE)
    printed = shell("".join(f"{command}\necho '{END}'\n" for command, _ in steps), tmp_path)
    assert len(steps) == 10
    for (command, shown), output in zip(steps, printed.split(f"{END}\n")[:-1], strict=True):
        pattern = "(?:.*\n)*".join(map(re.escape, shown.split("...\n")))
        assert re.fullmatch(pattern, output), f"{command}\n{output}"
    assert "<svg" in (tmp_path / "mycard/report.html").read_text()


def test_what_init_writes_passes_under_pytest_and_is_never_replaced(cli, tmp_path):
    assert cli("init here").status == 0
    assert "6 passed" in shell("pytest -q", tmp_path / "here")
    Path("here/load.toml").unlink()
    cli("init here").complains("card.toml: already exists")
    assert not Path("here/load.toml").exists()
