"""Run a page's examples from top to bottom, in the current folder."""

import io
import re
import shlex
from contextlib import redirect_stderr, redirect_stdout

from pitfit.cli.main import main

BLOCK = re.compile(r"```(sh|python|text)\n(.*?)```", re.S)


def outputs_shown(page: str) -> list[tuple[str, str]]:
    """Each `text` block, with all that the block before it printed. Of shell commands, only pitfit's are run."""
    names: dict[str, object] = {}
    found = []
    printed = io.StringIO()
    for language, code in BLOCK.findall(page):
        if language == "text":
            found.append((code, printed.getvalue()))
            continue
        printed, notes = io.StringIO(), io.StringIO()
        with redirect_stdout(printed), redirect_stderr(notes):
            if language == "python":
                exec(code, names)
                continue
            for words in (shlex.split(line, comments=True) for line in code.splitlines()):
                if words[:1] == ["pitfit"] and main(words[1:]):
                    raise RuntimeError(f"{shlex.join(words)} failed: {notes.getvalue()}")
    return found
