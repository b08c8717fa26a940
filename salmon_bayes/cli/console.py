"""Text in and out of a console that may not know every letter, as on Windows."""

import codecs
import os
import sys
import unicodedata

BAD_INPUT = 2
CHECK_FAILED = 3
INTERRUPTED = 130
_SPELT = {"“": '"', "”": '"', "’": "'", "–": "-", "−": "-", "×": "x", "\ufffd": "?"}


def _spelt(error: UnicodeError) -> tuple[str, int]:
    """Write a letter without its accent, and a Greek one by its name."""
    if not isinstance(error, UnicodeEncodeError):
        raise error
    found = ""
    for letter in error.object[error.start : error.end]:
        plain = unicodedata.normalize("NFKD", letter).encode("ascii", "ignore").decode()
        name = unicodedata.name(letter, "")
        greek = name.split()[-1].lower() if name.startswith("GREEK") else ""
        found += _SPELT.get(letter) or plain or greek or ascii(letter)[1:-1]
    return found, error.end


def prepare() -> None:
    """Let any text be printed."""
    codecs.register_error("spelt", _spelt)
    for stream in (sys.stdout, sys.stderr):
        getattr(stream, "reconfigure", dict)(errors="spelt")


def arguments() -> list[str] | None:
    """The command's arguments if an ASCII locale garbled some; otherwise None."""

    def mended(text: str) -> str:
        garbled = any("\udc80" <= letter <= "\udcff" for letter in text)
        return os.fsencode(text).decode("utf-8", "replace") if garbled else text

    given = sys.argv[1:]
    found = [
        mended(text)
        if any(
            f in ("--stock", "--sheet", "--column", "--covariate")
            for f in (before, text.partition("=")[0])
        )
        else text
        for before, text in zip(sys.argv, given, strict=False)
    ]
    return None if found == given else found


def print_data(text: str) -> None:
    """Print text that a program may read: in UTF-8, whatever the console's code page."""
    if sys.stdout.isatty() or not hasattr(sys.stdout, "buffer"):
        print(text, end="")
    else:
        sys.stdout.flush()
        sys.stdout.buffer.write(text.encode())
