"""Commands to suggest to the user, quoted so that they can be pasted into the user's own shell."""

import os
import re
import shlex
import sys
from pathlib import Path

# What neither cmd nor PowerShell reads anything into.
PLAIN_ON_WINDOWS = re.compile(r"[\w.:/\\+-]+")


def command_line(*arguments: str | Path) -> str:
    """The command that runs mes-des with these arguments."""
    return " ".join(["mes-des", *map(_quoted, arguments)])


def _quoted(argument: str | Path) -> str:
    text = str(argument)
    if isinstance(argument, Path) and text.startswith("-"):
        # It would pass for an option.
        text = f"./{text}"
    # Git Bash sets MSYSTEM.
    if sys.platform != "win32" or "MSYSTEM" in os.environ:
        return shlex.quote(text)
    return text if PLAIN_ON_WINDOWS.fullmatch(text) else _quoted_on_windows(text)


def _quoted_on_windows(text: str) -> str:
    """In double quotes, which serve both cmd and PowerShell unless the text looks like a variable."""
    # cmd sets PROMPT, and PowerShell does not.
    if "PROMPT" in os.environ:
        # cmd fills in %NAME% even within quotes.
        escaped = text.replace("%", '"^%"') if text.count("%") > 1 else text
        return f'"{escaped}"'
    escaped = re.sub("[$`“”„]", r"`\g<0>", text)
    return f'"{escaped}"'
