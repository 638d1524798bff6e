"""Someone who types a page's examples, in order, with a service running."""

import io
import re
import shlex
import subprocess
import sys
from contextlib import redirect_stdout
from decimal import Decimal
from pathlib import Path

from typer.testing import CliRunner

from service.cli import app

_ADDRESS = re.compile(r"(http://)?(localhost|127\.0\.0\.1):8000")
_NUMBER = re.compile(r"(?<![\w.])-?\d+(?:,\d{3}(?!\d))*(?:\.\d+)?(?:e[-+]?\d+)?")
# A `lundberg` command that needs nothing of the shell but `> FILE` runs in this process, which saves its imports.
_PLAIN_COMMAND = re.compile(r"^lundberg ([^|<>$&;#\\\n]+)(?:> *(\S+) *)?(?:#.*)?\n", re.MULTILINE)
_SHELL = """set -aeo pipefail
curl() { command curl --disable --fail-with-body --silent --show-error --noproxy '*' "$@"; }
test ! -e .variables || . ./.variables
trap 'export -p > .variables' EXIT
"""


class Reader:
    """Works in the current folder. Variables and Python names last from block to block."""

    def __init__(self, url):
        self._url = url
        self._names = {"__name__": "__main__"}

    def python(self, code):
        with redirect_stdout(io.StringIO()) as output:
            exec(self._addressed(code), self._names)
        return output.getvalue()

    def shell(self, code):
        code, output, position = self._addressed(code), "", 0
        for command in _PLAIN_COMMAND.finditer(code):
            output += self._bash(code[position : command.start()]) + self._lundberg(*command.groups())
            position = command.end()
        return output + self._bash(code[position:])

    def _addressed(self, code):
        return _ADDRESS.sub(self._url, code)

    def _bash(self, script):
        if not script.strip():
            return ""
        path = f'PATH={shlex.quote(str(Path(sys.executable).parent))}:"$PATH"\n'
        done = subprocess.run(
            ["bash", "-c", _SHELL + path + script],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=120,
        )
        assert done.returncode == 0, script + done.stdout + done.stderr
        return done.stdout

    def _lundberg(self, arguments, file):
        done = CliRunner().invoke(app, shlex.split(arguments), catch_exceptions=False, env={"COLUMNS": "200"})
        assert done.exit_code == 0, f"lundberg {arguments}\n{done.output}"
        if file:
            Path(file).write_bytes(done.stdout_bytes)
        return "" if file else done.output


def figures_in(text):
    return _NUMBER.findall(text)


def is_shown(figure, output):
    """Whether some number in the output rounds to the figure. Zeros that end a whole number are not significant."""
    quoted = Decimal(figure.replace(",", ""))
    last_place = (quoted if "." in figure else quoted.normalize()).as_tuple().exponent
    # A comma may separate thousands or, in CSV and JSON, numbers.
    numbers = figures_in(output) + figures_in(output.replace(",", " "))
    return any(abs(Decimal(number.replace(",", "")) - quoted) <= Decimal(10) ** last_place / 2 for number in numbers)
