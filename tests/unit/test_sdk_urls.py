import pytest

from clearhouse._urls import without_login


@pytest.mark.parametrize(
    ("url", "shown"),
    [
        ("https://me:Correct/Horse@pay.example/v1", "https://pay.example/v1"),
        ("me:secret@pay.example", "pay.example"),
        ("https://pay.example/@team/v1", "https://pay.example/@team/v1"),
    ],
)
def test_a_message_shows_a_url_without_its_login(url, shown):
    assert without_login(url) == shown
