"""A command that is suggested can be pasted into the user's own shell."""

import shlex
import sys
from pathlib import Path

import pytest

from mes_des.files.commands import command_line


@pytest.mark.parametrize(
    ("shell", "path", "quoted"),
    [
        ("cmd", r"C:\runs\Süd-2", r"C:\runs\Süd-2"),
        ("cmd", r"C:\Ann's runs\R&D", r'''"C:\Ann's runs\R&D"'''),
        ("cmd", "$5 at 10%", '"$5 at 10%"'),
        ("cmd", "%TEMP%", '""^%"TEMP"^%""'),
        ("powershell", r"runs\a,b (2)", r'"runs\a,b (2)"'),
        ("powershell", "$5 at 10%", '"`$5 at 10%"'),
        ("git bash", r"runs\new", r"'runs\new'"),
    ],
)
def test_a_path_is_quoted_for_each_shell_of_windows(monkeypatch, shell, path, quoted):
    for variable, owner in (("PROMPT", "cmd"), ("MSYSTEM", "git bash")):
        monkeypatch.delenv(variable, raising=False)
        if shell == owner:
            monkeypatch.setenv(variable, "set")
    with monkeypatch.context() as on_windows:
        on_windows.setattr(sys, "platform", "win32")
        line = command_line("simulate", path)
    assert line == f"mes-des simulate {quoted}"


@pytest.mark.skipif(sys.platform == "win32", reason="splits the line as a POSIX shell does")
@pytest.mark.parametrize("folder", ["Ann's $HOME; copy", "-copy"])
def test_the_command_that_new_suggests_names_the_copy(cli, folder):
    out = cli("new", "campus", f"--out={folder}")[1]
    program, study, path = shlex.split(out.splitlines()[-1])
    assert (program, study, Path(path)) == ("mes-des", "simulate", Path(folder, "scenario.yaml"))
    assert not path.startswith("-")
