"""What Windows needs to start a program with its arguments as they are. Plain text work only."""

import ntpath
import os
import re

from ceraf._programs.errors import CommandError

_BATCH_ENDINGS = (".bat", ".cmd")
_PLAIN = re.compile(r"[A-Za-z0-9_+\-./:\\]+")
# cmd.exe has no escape for a percent sign in quotes. This empty slice of a variable, put after
# one, keeps it from starting a name.
_NOTHING = "%cd:~,%"


def is_batch_file(program: str) -> bool:
    return program.rstrip(". ").lower().endswith(_BATCH_ENDINGS)


def batch_command_line(words: list[str]) -> str:
    """Windows runs a batch file through cmd.exe, which would act on `&`, `>` or `%PATH%`."""
    shell = ntpath.join(os.environ.get("SYSTEMROOT", r"C:\Windows"), "System32", "cmd.exe")
    line = " ".join(map(_quoted, [ntpath.normpath(words[0]), *words[1:]]))
    return f'"{shell}" /d /e:on /v:off /s /c "{line}"'


def _quoted(word: str) -> str:
    if "\n" in word or "\r" in word:
        raise CommandError(f"cannot pass a line break to a batch file, as in {word!r}")
    if _PLAIN.fullmatch(word):
        return word
    # Backslashes before a quote would escape it for the program that the batch file starts.
    word = re.sub(r'(\\+)(?="|$)', r"\1\1", word)
    return '"' + word.replace('"', '""').replace("%", f"%{_NOTHING}") + '"'
