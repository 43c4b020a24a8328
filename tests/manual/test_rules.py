"""The test of the pages fails when a page is wrong."""

import os

import pytest

from tests.manual import output, reader, steps


def block(info, content):
    return f"```{info}\n{content}\n```\n"


@pytest.mark.parametrize(
    "page",
    [
        block("python", "print()"),
        block("bash", "true"),
        block("", "true"),
        block("text", "No command has printed this"),
        block("sh", "true") + block("text", "One") + block("text", "Two"),
        block('sh title="Second terminal"', "true"),
        block('python title="unused.py"', "print()"),
        block("mermaid", "A --> B"),
        "    indented\n",
        "- In a list:\n\n    ```yaml\n    a: b\n    ```\n",
        "<details>\n" + block("sh", "true") + "</details>\n",
        "<!-- skip -->\n" + block("sh", "true"),
        "<!-- fails -->\n\nProse.\n\n" + block("sh", "true"),
        "<!-- keeps running -->\n" + block("sh", "true"),
    ],
)
def test_a_block_without_a_rule_is_refused(page):
    with pytest.raises(steps.UnknownBlock):
        steps.read(page)


@pytest.mark.parametrize(
    ("shown", "printed", "is_same"),
    [
        ("paid  10", "\npaid 10\n", True),
        ("paid 10", "paid 100", False),
        ("paid 10", "paid 10\nWarning", False),
        ("paid 10\n...", "paid 10\nWarning", True),
        ("paid ... today", "paid 10 today", True),
        ("paid ... today", "paid 10\nfee today", False),
        ("at 2027-01-02 09:12Z", "at 2031-12-30 23:59Z", True),
        ("01a2d529-1f53-7267-8000-016d4dae2cfa", "01b2d529-1f53-7267-8000-016d4dae2c00", True),
        ("01a2d529-1f53-7267-8000-016d4dae2cfa", "None", False),
    ],
)
def test_only_what_varies_may_differ(shown, printed, is_same):
    assert output.matches(shown, printed) == is_same


@pytest.mark.parametrize(
    ("page", "problem"),
    [
        (block("sh", "false\ntrue"), "exit status is 1"),
        (block("sh", "id=$(false | cat)"), "exit status is 1"),
        ("<!-- fails -->\n" + block("sh", "true"), "exit status is 0"),
        (block("sh", "echo 88") + block("text", "89"), "The page shows"),
        (block("sh", "a=1") + block('sh title="Terminal 2"', 'test "$a"'), "Line 4"),
        (block("sh", "pip install clearhouse"), "a rule only for"),
        ("<!-- keeps running -->\n" + block("sh", "true") + block("text", "Up"), "No server"),
    ],
)
def test_a_step_that_goes_wrong_fails(page, problem, tmp_path):
    with pytest.raises(AssertionError, match=problem):
        reader.follow(steps.read(page), tmp_path, {"PATH": os.environ["PATH"]})
