"""The command that puts a launcher for the web page on the desktop."""

import re
import shlex
import sys
from pathlib import Path
from typing import Annotated

import platformdirs
from typer import Option

from salmon_bayes.cli.page import check_installed
from salmon_bayes.errors import InputError
from salmon_bayes.io.files import write_new

_NAME = "Salmon Bayes"
_ARGUMENTS = "-P -m salmon_bayes app"


def script_for(system: str, python: str) -> tuple[str, str]:
    """A launcher's file name and text. It opens a window, whose closing stops the page."""
    if system == "win32":
        program = python.replace("%", "%%")
        lines = [
            "@echo off",
            "chcp 65001 >nul",
            f'"{program}" {_ARGUMENTS} %*',
            "if errorlevel 1 pause",
        ]
        return f"{_NAME}.cmd", "".join(f"{line}\r\n" for line in lines)
    if system == "darwin":
        return f"{_NAME}.command", f'#!/bin/sh\nexec {shlex.quote(python)} {_ARGUMENTS} "$@"\n'
    program = re.sub(r'["`$\\]', r"\\\g<0>", python).replace("\\", "\\\\").replace("%", "%%")
    lines = ["[Desktop Entry]", "Type=Application", f"Name={_NAME}", "Terminal=true"]
    return f"{_NAME}.desktop", "\n".join([*lines, f'Exec="{program}" {_ARGUMENTS}', ""])


def launcher(
    folder: Annotated[
        Path | None, Option(metavar="DIR", help="Where to put it, if not on the desktop.")
    ] = None,
    force: Annotated[bool, Option("--force", help="Replace an earlier launcher.")] = False,
) -> None:
    """Write the launcher."""
    check_installed()
    folder = folder or Path(platformdirs.user_desktop_dir())
    if not folder.is_dir():
        raise InputError(f"There is no folder {folder}. Give one with --folder.")
    name, text = script_for(sys.platform, sys.executable)
    write_new(folder / name, text.encode(), force=force)
    (folder / name).chmod(0o755)
    print(f"Double-click {folder / name} to open the page. Close its window to stop it.")
