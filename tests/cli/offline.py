"""Running the offline commands in this process."""

import io
import json
from contextlib import redirect_stderr, redirect_stdout
from typing import NamedTuple

from mist_ryu.cli import main

# Two routes from s to t: over a busy hub, or one link longer through quiet relays.
DETOUR = "s hub\nhub t\ns a\na b\nb t\n" + "".join(f"hub x{number}\n" for number in range(4))


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


def run(*words):
    """A word that is text is split at blanks; anything else, such as a path, is one argument."""
    argv = [part for word in words for part in (word.split(" ") if isinstance(word, str) else [str(word)])]
    with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as err:
        try:
            status = main(argv)
        except SystemExit as stop:
            status = stop.code
    return Outcome(status, out.getvalue(), err.getvalue())


def answer(*words):
    outcome = run(*words, "--json")
    assert outcome.status == 0, outcome.err
    return json.loads(outcome.out)


def complaint(*words):
    outcome = run(*words)
    assert (outcome.status, outcome.out) == (2, "")
    return outcome.err


def saved(folder, text, name="mesh.txt"):
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name
