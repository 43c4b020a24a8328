import json

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic.alias_generators import to_snake

from clearhouse_contracts.marketplace_pb2 import Labels
from clearhouse_marketplace.cards import reading
from clearhouse_marketplace.cards.payments import SETTLEMENT_URI
from clearhouse_marketplace.cards.text import UnusableCard
from clearhouse_marketplace.registry.terms import listings
from tests.support.market import card

URL = "https://agent.example/a2a"
BASE = "https://reader.run.app"
SKILL = card()["skills"][0]


def read(given, base_url=None, card_url=None):
    written = given if isinstance(given, str) else json.dumps(given)
    return reading.read(written, "me", base_url, [], card_url)


def endpoint(url, base_url=BASE, card_url=None):
    return read(card(url=url), base_url, card_url).projection.preferred_interface.url


def extension(uri=SETTLEMENT_URI, **params):
    return {"extensions": [{"uri": uri, "params": params}]}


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
        (card(capabilities=["ocr"]), "no flags of A2A", lambda p: len(p.skills_index) == 1),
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


PLACEHOLDERS = """${URL} $AGENT_URL {{BASE_URL}}/a2a https://<host>/a2a https://{tenant}.run.app
    https://reader-YOUR_PROJECT_ID.example.com https://reader-your-project-id.run.app %BASE_URL%/a2a
    https://your-agent.fly.dev https://api.yourdomain.com https://a.run.app/agents/YOUR_AGENT_ID
    https://a.run.app/agents/:id https://a.run.app/%7Bid%7D https://[host]/a2a http://HOST:PORT
    https://__HOST__/a2a https://%s/a2a https://SERVICE_NAME.run.app https://xxxx.ngrok.io TODO n/a
    https://REPLACE_ME.run.app https://changeme.io METTRE_L_URL_A2A https://... https:// your-url
    https://api.acme.io/$agent_id unknown coming-soon http://a.run.app:0 https://example.com/a2a
    https://agent.example.org https://agent.invalid https://a.run.app/agents/AGENT_ID"""
CALLABLE = """https://book-your-trip.com/a2a https://yourstory.com https://a.run.app/v1/agent:invoke
    https://a.run.app/$default https://a.run.app/agents/HR_BOT https://a.run.app/a%40b?next=%7B%7D
    https://[2001:db8::1]:8443/a2a https://my_agent:8000 HTTPS://AGENT.RUN.APP/RPC http://10.0.0.5/
    https://todo.app https://a.run.app/todo https://my-example.com https://xn--bcher-kva.de
    https://bücher.de/翻译 https://a.run.app/your-trips https://a.run.app:8080/?k=A_ID
    https://yourhosting.nl https://yourapiary.com https://youragent.ai https://tbd.website
    https://your-tutor.ai http://AGENT:8000 https://MY_AGENT:8000/ https://a.run.app/TAX_ID/rpc
    https://a.run.app/rpc?q=100% https://a.run.app/odata/$Batch"""


@pytest.mark.parametrize("url", PLACEHOLDERS.split())
def test_the_base_url_stands_in_for_a_placeholder(url):
    _, projection, warnings = read(card(url=url), BASE)
    assert (projection.preferred_interface.url, warnings[0]) == (BASE, "url is a placeholder.")


@pytest.mark.parametrize("url", CALLABLE.split())
def test_an_endpoint_that_can_be_called_is_kept(url):
    _, projection, warnings = read(card(url=url), BASE)
    assert (projection.preferred_interface.url, warnings) == (url, [])


@pytest.mark.parametrize("url", ["https://your-app.io/AGENT_ID", "https://api.your-app.io/a2a"])
def test_the_base_urls_domain_is_no_placeholder_however_it_is_named(url):
    assert endpoint(url, "https://your-app.io") == url


def test_what_only_looks_like_a_placeholder_is_kept_if_nothing_can_stand_in():
    _, projection, (warning,) = read(card(url="https://your-app.io/a2a"))
    assert projection.preferred_interface.url == "https://your-app.io/a2a"
    assert "looks like a placeholder" in warning


@pytest.mark.parametrize(
    ("interfaces", "found"),
    [
        (["rest", "mcp"], []),
        ([{"type": "mcp", "url": BASE}, {"type": "rest", "url": BASE}, {"url": BASE}], []),
        ([{"type": "mcp", "transport": "jsonrpc", "url": BASE}, {"type": "a2a"}], []),
        ([{"type": "a2a", "url": BASE}, {"type": "grpc", "url": BASE}], ["JSONRPC", "GRPC"]),
        ([{"transport": "HTTP+JSON", "url": BASE}], ["HTTP+JSON"]),
    ],
)
def test_only_interfaces_of_a2a_are_taken_from_another_list(interfaces, found):
    _, projection, warnings = read(card(interfaces=interfaces))
    assert [each.protocol_binding for each in projection.interfaces[1:]] == found
    assert warnings[0].startswith("interfaces ")


@pytest.mark.parametrize("base_url", [None, "http://127.0.0.1:8000"])
@pytest.mark.parametrize("url", [URL, "http://localhost:9999"])
def test_a_local_or_example_host_is_kept_where_nothing_is_better(url, base_url):
    assert endpoint(url, base_url) == url


@pytest.mark.parametrize(
    ("url", "resolved"),
    [
        ("/rpc", f"{BASE}/rpc"),
        ("/", f"{BASE}/"),
        ("rpc.php?v=1", f"{BASE}/a/cards/rpc.php?v=1"),
        ("../rpc", f"{BASE}/a/rpc"),
        ("//other.run.app/rpc", "https://other.run.app/rpc"),
        ("other.run.app/rpc", "https://other.run.app/rpc"),
    ],
)
def test_a_relative_url_is_resolved_against_the_cards(url, resolved):
    at = "https://me:secret@reader.run.app/a/cards/one.json?key=secret"
    for each in (
        card(url=url),
        without("url") | {"supportedInterfaces": [{"url": url}]},
        card(additionalInterfaces=[{"url": url, "transport": "HTTP+JSON"}]),
    ):
        assert read(each, BASE, at).projection.interfaces[-1].url == resolved


def test_a_relative_url_in_an_uploaded_card_is_below_the_base_url():
    assert endpoint("rpc", f"{BASE}/agent") == f"{BASE}/agent/rpc"
    with pytest.raises(UnusableCard, match="Give agent_base_url"):
        endpoint("/rpc", None)


def test_a_grpc_address_needs_no_scheme():
    given = card(url="grpc.run.app:443", preferredTransport="GRPC")
    assert read(given, BASE).projection.preferred_interface.url == "grpc.run.app:443"


@pytest.mark.parametrize("name", ["skill_id", "skillId", "SkillID", "skill-id", "ID"])
def test_a_skills_id_is_read_in_any_spelling(name):
    _, projection, warnings = read(card(skills=[{name: "ocr", "name": "Read", "tags": ["a"]}]))
    assert (projection.skills_index[0].id, warnings) == (
        "ocr",
        [f"skills.0.{name} was read as id."],
    )


def respelled(value, spell):
    if isinstance(value, dict):
        return {spell(name): respelled(each, spell) for name, each in value.items()}
    return [respelled(each, spell) for each in value] if isinstance(value, list) else value


@pytest.mark.parametrize("spell", [to_snake, str.upper, lambda name: name[0].upper() + name[1:]])
def test_a_card_is_the_same_in_any_case_of_its_keys(spell):
    priced = extension(pricing={"translate": {"baseTokens": 7}}, accepts=[{"network": "base"}])
    given = card(
        capabilities=priced | {"pushNotifications": True},
        defaultInputModes=["image/png"],
        additionalInterfaces=[{"url": f"{URL}/rest", "transport": "HTTP+JSON"}],
    )
    assert read(respelled(given, spell)).projection == read(given).projection
    assert read(given).projection.skills_index[0].price == 7


@pytest.mark.parametrize(
    ("fields", "ids"),
    [
        ({"skills": {"ocr": {"id": "ocr"}, "Book a Flight": {}}}, ["ocr", "book-a-flight"]),
        ({"skills": {"tr": {"name": "Translate"}}}, ["tr"]),
        ({"skills": [{"skill_id": "s", "name": e} for e in "ab"]}, ["a", "b"]),
        ({"skills": [{"skill_id": "s", "name": "a"}, {"id": "s"}]}, ["a", "s"]),
        ({"name": None, "agent": {"name": "N", "skills": [{"id": "inner"}]}}, ["inner"]),
        ({"capabilities": [{"name": "s", "tags": {"a": 1}}]}, ["s"]),
        ({"capabilities": {"skills": [{"id": "scan", "name": "信号扫描"}]}}, ["scan"]),
        ({"capabilities": [{"name": "get_prices"}, {"method": "GET"}]}, ["get_prices"]),
        ({"capabilities": ["streaming", "question-answering"]}, ["question-answering"]),
        ({"skills": [{"name": "अनुवाद करें"}, {"name": "Cafe\u0301"}]}, ["अनुवाद-करें", "café"]),
    ],
)
def test_skills_are_found_where_cards_put_them(fields, ids):
    skills = read(without("skills") | fields).projection.skills_index
    assert [each.id for each in skills] == ids


@pytest.mark.parametrize("fields", [{"endpoint": URL}, {"endpoints": {"a2a": URL, "web": BASE}}])
def test_a_card_without_a_url_may_name_its_endpoint_otherwise(fields):
    assert read(without("url") | fields).projection.preferred_interface.url == URL


@pytest.mark.parametrize(
    "fields",
    [
        {"x402": {"network": "Base", "asset": "USDC"}},
        extension("urn:X402", chain="base", asset="USDC"),
        extension("urn:x402", chains=["base"], asset="USDC"),
        {"x402": {"networks": ["base"], "asset": "USDC"}},
        {"authentication": {"schemes": [{"type": "x402", "network": "base", "asset": "USDC"}]}},
        {"protocols": ["a2a", "x402"], "network": "base", "currency": "USDC"},
        {"extensions": {"x402": {"networks": [{"network": "base", "currency": "USDC"}]}}},
        {"capabilities": extension("urn:x402", network="base", token="USDC")},
        extension("urn:x402", networks=[{"chain": "base", "asset": "USDC"}]),
        {"capabilities": extension("urn:other", accepts={"network": "base", "asset": "USDC"})},
    ],
)
def test_x402_tokens_are_found_where_cards_put_them(fields):
    assert read(card(**fields)).projection.model_dump()["accepts"] == [
        {"network": "base", "asset": "usdc"}
    ]


def test_an_address_in_base58_keeps_its_case():
    token = {"network": "solana:5eykt4UsFv8P8NJdTREpY1vzqKqZKvdp", "asset": "Ab" * 22}
    (read_as,) = read(card(capabilities=extension(accepts=[token]))).projection.accepts
    assert read_as.model_dump() == token


@pytest.mark.parametrize(
    ("given", "alternatives"),
    [
        ("bearer", [["Bearer"]]),
        ("none", [[]]),
        ([{"type": "api_key"}, "oauth2"], [["ApiKey"], ["OAuth2"]]),
        ({"schemes": [{"type": "http", "scheme": "bearer"}], "required": False}, [["Bearer"], []]),
    ],
)
def test_the_older_authentication_is_read_in_any_shape(given, alternatives):
    assert read(card(authentication=given)).projection.security.alternatives == alternatives


def test_modes_are_read_in_their_short_forms_and_as_lists():
    modes = ["TEXT", ".pdf", "image", 'audio/ogg; codecs="a,b", json', "file"]
    assert read(card(defaultInputModes=modes)).projection.skills_index[0].input_modes == [
        *("text/plain", "application/pdf", "image/*", "audio/ogg", "application/json", "file")
    ]


def test_a_card_without_skills_is_found_by_its_default_modes():
    projection = read(card(skills=[], defaultInputModes=["image/png"])).projection
    assert "in:image/png" in listings(projection, Labels())[0].terms


def test_the_keywords_of_a_whole_card_are_searched():
    projection = read(card(tags=["pottery"], keywords=["clay", {"name": "kiln"}])).projection
    assert listings(projection, Labels())[0].about.endswith("pottery clay kiln")


@pytest.mark.parametrize(
    ("skill", "new", "former"),
    [
        ({"skill_id": "tr", "name": "Translate it"}, "tr", "translate-it"),
        ({"name": "Cafe\u0301s"}, "cafés", "cafe-s"),
        ({"name": "अनुवाद"}, "अनुवाद", "अन-व-द"),
    ],
)
def test_the_id_that_an_earlier_release_made_keeps_its_price_and_matches(skill, new, former):
    given = priced({"baseTokens": 7}, former) | {"skills": [skill]}
    (listing,) = listings(read(given).projection, Labels())
    assert (listing.skill_id, listing.price) == (new, 7)
    assert {f"skill:{former}", f"has:{former}", f"skill:{new}"} <= set(listing.terms)


def test_of_two_prices_for_a_skill_the_one_with_its_exact_id_counts():
    pricing = {"translate": {"baseTokens": 1}, "TRANSLATE": {"baseTokens": 2}}
    _, projection, (warning,) = read(card(capabilities=extension(pricing=pricing)))
    assert (projection.skills_index[0].price, "TRANSLATE" in warning) == (1, True)


def test_too_many_tags_refuse_a_card_only_in_its_official_skills():
    skills = [{"id": f"s{n}", "tags": [f"t{n}-{m}" for m in range(100)]} for n in range(6)]
    with pytest.raises(UnusableCard, match="more than 500"):
        read(card(skills=skills))
    _, projection, warnings = read(without("skills") | {"capabilities": skills})
    assert sum(1 + len(each.tags) for each in projection.skills_index) == 500
    assert "some tags were left out" in warnings[-1]


def test_text_that_normalising_multiplies_is_cut():
    wide = "\ufdfa" * 250
    given = card(tags=[wide] * 100, skills=[{"id": f"s{n}", "tags": [wide]} for n in range(20)])
    for each in listings(read(given).projection, Labels()):
        assert len(each.heading) + len(each.about) + len(each.text) < 25_000


def test_what_stands_beside_an_unofficial_field_gives_a_warning():
    given = without("url") | {
        "endpoints": {"a2a": URL, "mcp": URL},
        "authentication": {"schemes": [{"type": "x402", "network": "base", "price": 1}]},
    }
    assert {
        "endpoints has fields that were left out: mcp.",
        "authentication.schemes.0 has fields that were left out: price.",
    } <= set(read(given).warnings)


def priced(entry, skill="translate"):
    return card(capabilities=extension(pricing={skill: entry}))


@pytest.mark.parametrize(
    ("given", "warning"),
    [
        *((priced({"baseTokens": each}), "price was left") for each in ("n/a", -1, 0.5, 10**30)),
        (priced("n/a"), "pricing.translate.baseTokens is not a whole number"),
        (priced({"baseTokens": 1}, "other"), "prices for no skill, which were left out: other"),
        (card(capabilities=extension(pricing=[5])), "pricing is not an object"),
        (card(capabilities=extension(accountId=5)), "accountId has a value that is not text"),
        (card(capabilities=extension(accepts="base")), "accepts is not a list"),
        (card(capabilities=extension(accepts=[{"asset": "0x1"}])), "accepts.0.network is missing"),
        (card(capabilities=extension(accepts=list(map(str, range(21))))), "cut to the first 20"),
        (card(capabilities={"extensions": [{"params": {}}]}), "extensions.0.uri is missing"),
        (card(capabilities={"extensions": ["urn:a", "urn:a/"]}), "uri is used twice"),
        (card(capabilities={"extensions": [7]}), "items that are not objects"),
        (card(capabilities={"streaming": {"sse": True}}), "neither true nor false"),
        (card(capabilities={"voice": True}), "capabilities has fields that were left out: voice"),
        (card(capabilities="streaming"), "capabilities is not an object"),
        (card(pricing="n/a", region="NO"), "card has fields that were left out: pricing, region"),
        (card(skills=[SKILL | {"price": "n/a"}]), "skills.0 has fields that were left out: price"),
        (card(skills=[SKILL, SKILL]), "skills.1.id is used twice"),
        (card(skills=[SKILL | {"tags": ["a", 1]}]), "tags has items that are not text"),
        (card(skills=[SKILL | {"tags": ["a" * 256]}]), "skills.0.tags was cut to 255"),
        (card(skills=[SKILL | {"description": "a" * 2001}]), "description was cut to 2000"),
        (card(capabilities=extension("urn:x402", chains=["base"], price="n/a")), "left out: price"),
        (card(tags=[{"x": 1}]), "tags has items that are not text"),
        (card(tags=["a" * 255] * 8), "tags was cut to 2000 characters"),
        (card(name="a" * 256), "name was cut to 255"),
        (card(description="a" * 5001), "description was cut to 5000"),
        (card(description={"en": {}}), "description is not text"),
        (card(description={"en": "Reads", "de": "Liest"}), "several texts, which were joined"),
        (card(security=[{f"s{n}": [] for n in range(11)}]), "security was cut to the first 10"),
        (card(securitySchemes=["bearer"]), "securitySchemes is not an object"),
        (card(additionalInterfaces=[{"url": "wss://a.example"}]), "0.url was left out"),
        (card(additionalInterfaces=[{"transport": "GRPC"}]), "0.url is missing"),
        (card(supportedInterfaces=[{"url": BASE}]), "is not in supportedInterfaces"),
        (json.dumps(card())[:-1] + ', "name": "Again"}', "has name twice"),
    ],
)
def test_whatever_is_left_out_or_cut_gives_a_warning(given, warning):
    (only,) = read(given).warnings
    assert warning in only


def test_a_mistake_in_every_skill_hides_no_other_warning():
    warnings = read(card(skills=[{"id": f"s{n}"} for n in range(100)], pricing=1)).warnings
    assert (len(warnings), warnings[-1]) == (50, "There are 52 more warnings.")
    assert "The card has fields that were left out: pricing." in warnings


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
            without("url") | {"supportedInterfaces": [{"url": "https://a.example:99999"}]},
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
    supportedInterfaces securitySchemes security schemes authentication identity accountIds
    Skills skill_id x402 networks network endpoints endpoint agent description inputModes"""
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
