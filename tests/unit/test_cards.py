import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from clearhouse_contracts.marketplace_pb2 import Labels
from clearhouse_marketplace.cards import reading
from clearhouse_marketplace.cards.text import UnusableCard
from clearhouse_marketplace.registry.terms import listings
from tests.support.market import card

URL = "https://agent.example/a2a"
SKILL = card()["skills"][0]


def read(given, base_url=None):
    return reading.read(given if isinstance(given, str) else json.dumps(given), "me", base_url, [])


def without(*names):
    return {name: value for name, value in card().items() if name not in names}


@pytest.mark.parametrize(
    ("given", "binding", "version"),
    [
        (without("protocolVersion"), "JSONRPC", "0.2"),
        (card(preferredTransport="HTTP+JSON"), "HTTP+JSON", "0.3.0"),
        (
            without("url", "protocolVersion")
            | {"supportedInterfaces": [{"url": URL, "protocolBinding": "GRPC"}]},
            "GRPC",
            "1.0",
        ),
    ],
)
def test_a_tidy_card_of_each_version_has_no_warning(given, binding, version):
    _, projection, warnings = read(given)
    assert projection.preferred_interface.model_dump() == {
        "url": URL,
        "protocol_binding": binding,
        "protocol_version": version,
    }
    assert (projection.skills_index[0].input_modes, warnings) == (["text/plain"], [])


@pytest.mark.parametrize(
    ("given", "warning", "holds"),
    [
        (
            card(default_input_modes=["image/png"]),
            "default_input_modes",
            lambda p: p.skills_index[0].input_modes == ["image/png"],
        ),
        (
            card(capabilities=["Streaming", "pushNotifications"]),
            "list of words",
            lambda p: p.capabilities.streaming and p.capabilities.push_notifications,
        ),
        (
            card(capabilities={"streaming": "True", "pushNotifications": "False"}),
            "is text",
            lambda p: p.capabilities.streaming and not p.capabilities.push_notifications,
        ),
        (card(skills=[SKILL | {"tags": None}]), "is null", lambda p: p.skills_index[0].tags == []),
        (
            card(skills=[SKILL | {"examples": [{"input": "x"}]}]),
            "examples",
            lambda p: p.skills_index,
        ),
        (
            card(skills=[{"name": "Book a Flight"}]),
            "skills.0.id",
            lambda p: p.skills_index[0].id == "book-a-flight",
        ),
        (
            card(defaultOutputModes=["text"]),
            "media types",
            lambda p: p.skills_index[0].output_modes == ["text/plain"],
        ),
        (
            card(authentication={"schemes": ["bearer"]}),
            "authentication",
            lambda p: p.security.requires_auth and p.security.schemas == ["Bearer"],
        ),
        (card(url="{{AGENT_URL}}"), "placeholder", lambda p: p.preferred_interface is None),
        (
            card(url="http://localhost:PORT/"),
            "placeholder",
            lambda p: p.preferred_interface is None,
        ),
        (
            without("name") | {"identity": {"name": "Inner"}},
            "identity",
            lambda p: p.name == "Inner",
        ),
        (
            '// A card\n{"name": "a//b /* c */", /* d */ "url": "https://a.example",}',
            "comments",
            lambda p: p.name == "a//b /* c */",
        ),
    ],
)
def test_an_untidy_card_is_read_with_a_warning(given, warning, holds):
    _, projection, warnings = read(given)
    assert holds(projection)
    assert [each for each in warnings if warning in each], warnings


def test_the_base_url_stands_in_for_a_placeholder():
    assert (
        read(card(url="${URL}"), "https://b.example").projection.preferred_interface.url
        == "https://b.example"
    )


@pytest.mark.parametrize(
    ("given", "field"),
    [
        ("<html>", ""),
        ("[]", ""),
        ('{"name": "a\\u0000", "url": "https://a.example"}', ""),
        ('{"name": ' + "[" * 5000, ""),
        (without("name"), "name"),
        (without("url"), "url"),
        (card(url="javascript://alert(1)"), "url"),
        (
            card(supportedInterfaces=[{"url": "https://a.example:99999"}]),
            "supportedInterfaces.0.url",
        ),
        (card(skills={"id": "x"}), "skills"),
        (card(skills=[SKILL, {"tags": []}]), "skills.1.id"),
    ],
)
def test_an_unusable_card_names_its_field(given, field):
    with pytest.raises(UnusableCard) as refusal:
        read(given)
    assert refusal.value.field == field


@pytest.mark.parametrize(
    "security",
    [
        {
            "securitySchemes": {"a": {"type": "http", "scheme": "bearer"}, "b": {"type": "apiKey"}},
            "security": [{"a": [], "b": []}],
        },
        {
            "securitySchemes": {
                "a": {"httpAuthSecurityScheme": {"scheme": "Bearer"}},
                "b": {"apiKeySecurityScheme": {}},
            },
            "securityRequirements": [{"schemes": {"a": {}, "b": {}}}],
        },
    ],
)
def test_security_is_read_in_either_version(security):
    assert read(card(**security)).projection.security.alternatives == [["ApiKey", "Bearer"]]


NAMES = """name url skills id tags capabilities extensions uri params pricing baseTokens accepts
    supportedInterfaces securitySchemes security schemes authentication identity accountIds"""
anything = st.recursive(
    st.none() | st.booleans() | st.integers() | st.text(max_size=8) | st.just(URL),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(NAMES.split()), inner, max_size=4)
    ),
)


@given(st.dictionaries(st.sampled_from(NAMES.split()), anything, max_size=4))
def test_any_json_is_read_or_refused(fields):
    try:
        projection = read(card(**fields)).projection
    except UnusableCard as refusal:
        assert refusal.problem  # noqa: PT017
    else:
        assert listings(projection, Labels())
