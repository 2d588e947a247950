"""Runs the shell blocks of each tutorial in order, in an empty folder, as a reader would."""

import re
import shutil
import subprocess
import sysconfig
from pathlib import Path

import pytest

TUTORIALS = sorted((Path(__file__).parents[1] / "docs" / "tutorials").glob("*.md"))

# Starting Python for each command would take most of the time. So in bash `thermo-glass` is a function that
# sends its arguments to the test, as one line with tabs between them, and is sent the exit code.
RELAY = r"""
exec 3>&1 4<&0 >/dev/null </dev/null
thermo-glass() {
    local IFS=$'\t' code
    printf '%s\n' "$*" >&3
    read -r code <&4
    return "$code"
}
"""


@pytest.mark.skipif(shutil.which("bash") is None, reason="the tutorials are written for bash")
@pytest.mark.parametrize("page", TUTORIALS, ids=lambda page: page.stem)
def test_every_command_succeeds(page, run, tmp_path):
    script = "".join(re.findall(r"^```sh\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE))
    messages = []
    bash = ["bash", "-euo", "pipefail", "-c", RELAY + script]
    with subprocess.Popen(bash, stdin=subprocess.PIPE, stdout=subprocess.PIPE, encoding="utf-8") as shell:
        for line in shell.stdout:
            done = run(*line.removesuffix("\n").split("\t"))
            messages.append(done.stderr)
            print(done.exit_code, file=shell.stdin, flush=True)
    assert shell.returncode == 0, messages[-1:]
    assert len(messages) == len(re.findall("^thermo-glass ", script, re.MULTILINE)) > 0
    for name in re.findall(r"--(?:plot|save|output) (\S+)", script):
        assert (tmp_path / name).stat().st_size > 0


def test_the_command_is_installed():
    command = shutil.which("thermo-glass", path=sysconfig.get_path("scripts"))
    assert "predict" in subprocess.run([command, "--help"], capture_output=True, text=True, check=True).stdout
