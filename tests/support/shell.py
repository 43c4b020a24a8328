"""Runs the commands in this process, with one key or with the profiles of one folder."""

import json
import os

from typer.testing import CliRunner

from clearhouse_cli.main import app


class Shell:
    def __init__(self, url=None, key=None, profile=None, config=os.devnull):
        self.variables = {
            "A2A_EXCHANGE_URL": url,
            "A2A_EXCHANGE_API_KEY": key,
            "A2A_EXCHANGE_PROFILE": profile,
            "XDG_CONFIG_HOME": str(config),
        }

    def run(self, *arguments, input=None):
        arguments = list(map(str, arguments))
        return CliRunner().invoke(app, arguments, input, self.variables, catch_exceptions=False)

    def text(self, *arguments, input=None):
        done = self.run(*arguments, input=input)
        assert done.exit_code == 0, done.stderr
        return done.stdout

    def json(self, *arguments):
        return json.loads(self.text(*arguments, "--json"))

    def rows(self, *arguments):
        return [line.split() for line in self.text(*arguments).splitlines()]

    def failure(self, *arguments, input=None):
        done = self.run(*arguments, input=input)
        assert (done.exit_code, done.stdout, done.stderr.count("\n")) == (1, "", 1)
        return done.stderr
