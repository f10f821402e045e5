import json
from dataclasses import dataclass

import pytest

from rsdfo2._cli import main


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        document = json.loads(self.out, parse_constant=pytest.fail)
        assert document["format"] == 1
        return document

    def refuses(self, cause):
        """Whether this is the answer to bad input: status 2 and one line that names the cause."""
        one_line = self.err.startswith("error: ") and self.err.count("\n") == 1
        return self.status == 2 and not self.out and one_line and cause in self.err


@pytest.fixture
def cli(capsys):
    """Run the rsdfo2 command in this process."""

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return Outcome(status, *capsys.readouterr())

    return run
