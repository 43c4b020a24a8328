"""Runs the commands in this process, with one key."""

import json

from typer.testing import CliRunner

from clearhouse_cli.main import app


class Shell:
    def __init__(self, url, key):
        self.variables = {"A2A_EXCHANGE_URL": url, "A2A_EXCHANGE_API_KEY": key}

    def run(self, *arguments):
        arguments = list(map(str, arguments))
        return CliRunner().invoke(app, arguments, env=self.variables, catch_exceptions=False)

    def text(self, *arguments):
        done = self.run(*arguments)
        assert done.exit_code == 0, done.stderr
        return done.stdout

    def json(self, *arguments):
        return json.loads(self.text(*arguments, "--json"))

    def rows(self, *arguments):
        return [line.split() for line in self.text(*arguments).splitlines()]

    def failure(self, *arguments):
        done = self.run(*arguments)
        assert (done.exit_code, done.stdout, done.stderr.count("\n")) == (1, "", 1)
        return done.stderr
