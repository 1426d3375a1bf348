"""What the commands print. Nothing here reads text as markup, since any of it may be a user's."""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING
from weakref import WeakSet

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.text import Text

if TYPE_CHECKING:
    from covermap.core import Note

# Called with a stage's name and the fraction done, or None if that is unknown.
Tell = Callable[[str, float | None], None]

MAX_NOTES = 8
# The kinds of note worth a line in a summary, most pressing first.
_NOTE_STYLES = {"warning": "yellow", "set-aside": "yellow", "assumed": "cyan"}
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")
_bars: WeakSet[Progress] = WeakSet()


def say(text: str = "", *, style: str = "", label: str = "", stderr: bool = False) -> None:
    """Print one line. `style` is for the label if there is one, else for the text."""
    console = Console(stderr=stderr)
    # Text from a file may hold terminal escapes, or characters that the encoding lacks.
    plain = _CONTROL_CHARACTERS.sub(" ", text)
    plain = plain.encode(console.encoding, "replace").decode(console.encoding)
    line = Text.assemble((f"{label}: ", style), plain) if label else Text(plain, style)
    drawn = [bar for bar in _bars if bar.live.is_started]
    for bar in drawn:  # or the line would be printed into it
        bar.stop()
    console.print(line, soft_wrap=True)
    for bar in drawn:
        bar.start()


def complain(text: str) -> None:
    say(text, label="Error", style="bold red", stderr=True)


def say_notes(notes: Iterable["Note"], *, rest_in: Path | None = None) -> None:
    """Print the notes: all that matter, or the first few if a file holds the rest."""
    unique = dict.fromkeys((note.kind, note.text) for note in notes)
    ordered = [note for kind in _NOTE_STYLES for note in unique if note[0] == kind]
    shown = ordered[:MAX_NOTES] if rest_in else ordered
    if shown:
        say()
    for kind, text in shown:
        label = kind.replace("-", " ").capitalize()
        # A note is a whole sentence, which may already say what its label does.
        rest = text.removeprefix(f"{label} ").replace(f", and were {label.lower()}.", ".")
        say(rest, label=label, style=_NOTE_STYLES[kind])
    if len(shown) < len(ordered):
        say(f"And {len(ordered) - len(shown)} more, in {rest_in}.", style="dim")


@contextmanager
def progress_bar() -> Iterator[Tell]:
    """A bar on standard error, which is drawn only on a terminal and leaves no trace."""
    console = Console(stderr=True)
    columns = (
        TextColumn("{task.description:<34}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
    )
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        _bars.add(bar)
        task = bar.add_task("Starting", total=None)

        def tell(stage: str, fraction: float | None) -> None:
            total = None if fraction is None else 1.0
            bar.update(task, description=stage, completed=fraction, total=total)

        try:
            yield tell
        except KeyboardInterrupt:
            bar.stop()
            say("Interrupted. Nothing more was written.", stderr=True)
            raise
