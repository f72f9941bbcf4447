"""Printing for the offline commands. Names come from files, so none is ever taken as markup or an escape."""

import json
import signal
import sys
import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

_PIPE_WIDTH = 200
_LOG_SECONDS = 5.0


def printable(text: str) -> str:
    """`text` with control characters, and any that standard output cannot encode, written as escapes."""
    visible = "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return visible.encode(encoding, "backslashreplace").decode(encoding)


def figure(value: float) -> str:
    """Whole numbers in full, others to about six digits."""
    return f"{value:.0f}" if value >= 1e5 else f"{value:.6g}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def some(names: Sequence[str], limit: int = 5) -> str:
    more = f" and {len(names) - limit:,} more" if len(names) > limit else ""
    return ", ".join(names[:limit]) + more


def print_json(value: Any) -> None:
    print(json.dumps(value, indent=2, allow_nan=False))


def print_note(note: str) -> None:
    print(f"note: {printable(note)}", file=sys.stderr)


def print_facts(facts: dict[str, str]) -> None:
    width = max(map(len, facts))
    for name, value in facts.items():
        print(f"{name:{width}}  {printable(value)}")


def print_table(headings: Sequence[str], rows: Iterable[Sequence[str | float]]) -> None:
    """Columns that are empty in every row are left out."""
    rows = list(rows)
    filled = [index for index in range(len(headings)) if any(row[index] != "" for row in rows)]
    headings, rows = [headings[index] for index in filled], [[row[index] for index in filled] for row in rows]
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for index, heading in enumerate(headings):
        numeric = any(not isinstance(row[index], str) for row in rows)
        table.add_column(heading, justify="right" if numeric else "left", overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(cell) if isinstance(cell, str) else figure(cell)) for cell in row))
    console = Console(width=None if sys.stdout.isatty() else _PIPE_WIDTH)
    if console.measure(table, options=console.options.update_width(_PIPE_WIDTH)).maximum > console.width:
        for column in table.columns:
            column.header = str(column.header).replace(" ", "\n")
            column.no_wrap = column.justify == "right"
    with console.capture() as captured:
        console.print(table)
    print("\n".join(line.rstrip() for line in captured.get().splitlines()))


class Steps:
    """What a long command is doing now."""

    def __init__(self, bar: Progress) -> None:
        self._bar = bar
        self._task = bar.add_task("starting", total=None)

    def show(self, doing: str, done: int = 0, total: int | None = None) -> None:
        description = f"{doing} ({done} of {total} done)" if total else doing
        self._bar.update(self._task, description=description, completed=done, total=total, refresh=True)

    def log_until(self, finished: threading.Event) -> None:
        started = time.monotonic()
        while not finished.wait(_LOG_SECONDS):
            print(f"{time.monotonic() - started:.0f} s: {self._bar.tasks[0].description}", file=sys.stderr)


@contextmanager
def progress() -> Iterator[Steps]:
    """Progress on standard error: a bar that leaves nothing behind or, in a log, a line now and then.

    Python cannot interrupt compiled code, so inside the block Ctrl-C ends the process, with no clean-up.
    """
    console = Console(stderr=True)
    text = TextColumn("{task.description}", markup=False)
    bar = Progress(SpinnerColumn(), text, BarColumn(), TimeElapsedColumn(), console=console, transient=True)
    steps, finished = Steps(bar), threading.Event()
    if console.is_interactive:
        bar.start()
        console.show_cursor()  # or Ctrl-C would leave it hidden
    else:
        threading.Thread(target=steps.log_until, args=(finished,), daemon=True).start()
    interruptible = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if interruptible:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    try:
        yield steps
    finally:
        if interruptible:
            signal.signal(signal.SIGINT, signal.default_int_handler)
        finished.set()
        if console.is_interactive:
            bar.stop()
