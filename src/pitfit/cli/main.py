"""The entry point: run a command, and turn bad input into a short message."""

import os
import sys
import warnings
from argparse import Namespace
from collections.abc import Callable, Sequence

from pitfit.cli import commands, example, fetch, reproduce
from pitfit.cli.arguments import build_parser
from pitfit.cli.console import WarningPrinter
from pitfit.errors import InputError, PitfitWarning, printable
from pitfit.messages.wording import as_the_command

TRACEBACK = "PITFIT_TRACEBACK"
COMMANDS: dict[str, Callable[[Namespace], int | None]] = {
    "check": commands.check,
    "fit": commands.fit,
    "apply": commands.apply,
    "update": commands.update,
    "status": commands.status,
    "example": example.run,
    "fetch": fetch.run,
    "reproduce": reproduce.run,
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command that these words give, by default those of the command line, and give its exit status."""
    words = list(sys.argv[1:] if argv is None else argv)
    ours = words.index("--") if words[:1] == ["reproduce"] and "--" in words else len(words)
    parser = build_parser()
    arguments, unknown = parser.parse_known_args(words[:ours])
    if unknown and arguments.command != "reproduce":
        parser.error(f"unrecognised arguments: {' '.join(unknown)}")
    if unknown and words[1].startswith("-"):  # without DIR in front, an option's value would be taken for it
        parser.error(f"put Snakemake's arguments after --, as in: pitfit reproduce DIR -- {' '.join(unknown)}")
    command = vars(arguments).pop("command")
    if command == "reproduce":
        arguments.snakemake = unknown + words[ours + 1 :]
    # Arrow's own allocator keeps what NumPy could use, which adds a quarter to a large table's peak.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    try:
        with warnings.catch_warnings(), as_the_command():
            warnings.simplefilter("always", PitfitWarning)
            warnings.showwarning = WarningPrinter()
            return COMMANDS[command](arguments) or 0
    except BrokenPipeError:
        return 1
    except KeyboardInterrupt:
        print("pitfit: interrupted; no output was left half written", file=sys.stderr)
        return 130
    except InputError as error:
        message = str(error)
    except OSError as error:
        message = f"{error.filename}: {error.strerror}" if error.filename else str(error)
    except MemoryError:
        message = "out of memory; split the archive"
    except Exception as error:
        if os.environ.get(TRACEBACK):
            raise
        message = f"this is a fault in pitfit ({type(error).__name__}: {error}); set {TRACEBACK}=1 for the details"
    print(f"pitfit: error: {printable(message)}", file=sys.stderr)
    return 1
