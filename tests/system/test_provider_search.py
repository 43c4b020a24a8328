"""What a search finds, however the card and the search spell it. The database's locale is C."""

import unicodedata

import pytest

from tests.support import market
from tests.support.market import card, enlist, search, unique

USDC_ON_BASE = "0x833589fCD6eDb6E08f4c7C32D4f71b54bdA02913"
SOLANA = "solana:5eykt4UsFv8P8NJdTREpY1vzqKqZKvdp"


def skills(tag, **by_id):
    return [{"id": name, "tags": [tag]} | fields for name, fields in by_id.items()]


def matched(client, tag, **query):
    found = client.get("/providers", skill_tag=tag, **query).expect()["providers"]
    return [skill for each in found for skill in each["match"]["skills"]]


TEXTS = {
    "zh": "翻译合同和发票的助手\uff0c支持PDF文件",
    "ja": "請求書をデータベースに登録します",
    "ko": "계약서를 번역합니다",
    "th": "แปลเอกสารและสัญญาภาษาไทย",
    "hi": "दस्तावेज़ों का अनुवाद",
    "ar": "تَرْجَمَة العقود",
    "fr": unicodedata.normalize("NFD", "Café et thé à l\u2019École"),
    "de": "Größe der Straße",
    "tr": "İSTANBUL \u0131ş\u0131k",
    "el": "Μετάφραση ΛΟΓΟΣ",
    "ru": "Перевод ОТЧЁТА",
    "pl": "Łódź",
    "en": "Summarizes English/French ﬁles with Node.js for Acme™ by InvoiceReader",
}
SEARCHES = {
    "zh": ["发票", "票", "翻译发票", "合同 发票", "pdf", "PDF文件", '"合同和发票"', "发票。"],
    "ja": ["請求書", "データ", "ﾃﾞｰﾀ", "登録", unicodedata.normalize("NFD", "ベース")],
    "ko": ["계약서", "번역", "계약서번역", unicodedata.normalize("NFD", "번역")],
    "th": ["สัญญา", "แปล", "แปลสัญญา"],
    "hi": ["अनुवाद"],
    "ar": ["ترجمة"],
    "fr": ["Café", "CAFÉ", "cafe", "école", "THÉ", "\uff43\uff41\uff46\uff45"],
    "de": ["STRASSE", "straße", "GRÖẞE", "grosse"],
    "tr": ["istanbul", "İstanbul", "IŞIK", "isik"],
    "el": ["ΜΕΤΑΦΡΑΣΗ", "λόγος"],
    "ru": ["перевод", "отчета"],
    "pl": ["lodz", "ŁÓDŹ"],
    "en": ["summarization", "french", "file", "node.js", "acme", "invoice", "invoicereader"],
    None: ["发货", "票发", "テータ", "สัตว์", "अनु", '"合同发票"', "the", "!?", "\\", "'", "-", '""'],
}


def test_text_is_found_in_any_script_and_however_it_was_typed(exchange, bob):
    tag, given = unique(), {name: {"description": text} for name, text in TEXTS.items()}
    enlist(bob, card(description="", skills=skills(tag, **given)))
    for skill, searches in SEARCHES.items():
        for each in searches:
            assert matched(bob, tag, q=each) == ([skill] if skill else []), each
            if skill:
                assert matched(bob, tag, q=each, match="any")[0] == skill, each


def test_a_search_for_all_words_reads_phrases_alternatives_and_exclusions(bob):
    tag = unique()
    given = {"one": {"description": "Red wine of the café"}, "two": {"description": "Wine, red"}}
    enlist(bob, card(skills=skills(tag, **given)))
    for words, found in {
        "red wine": ["one", "two"],
        "red beer": [],
        '"red wine"': ["one"],
        "“wine of the CAFÉ”": ["one"],
        "beer OR café": ["one"],
        "wine -Café": ["two"],
        'wine -"red wine"': ["two"],
        "or wine or": ["one", "two"],
        "wine:* & (red) | <-> 'x\\": [],
    }.items():
        assert matched(bob, tag, q=words) == found, words


def test_free_text_finds_the_most_relevant_provider_and_skill_first(exchange):
    tag, providers = unique(), {}
    for name, given in {
        "legal": {
            "a-proofread": {"description": "Proofreads French"},
            "legal": {"name": "Translation", "description": "Contracts, to and from French"},
        },
        "plain": {"plain": {"description": "Translates any text"}},
        "digest": {"digest": {"description": "An agent that writes a summary of a meeting"}},
        "short": {"short": {"name": "Summarize"}},
    }.items():
        listed = card(name="N", description="", skills=skills(tag, **given))
        providers[name] = enlist(exchange.register(), listed).id

    def found(words, **more):
        return matched(exchange.anyone, tag, q=words, match="any", **more)

    wish = "I need an agent to translate a contract into French"
    assert matched(exchange.anyone, tag, q=wish) == []
    assert found(wish) == ["legal", "a-proofread", "plain"]
    assert found(wish, offset=1, limit=1) == ["plain"]
    assert found("summarization") == ["short", "digest"]
    assert found("summarise the meetings") == ["digest", "short"]
    assert found("agent") == ["digest"]
    assert found("of the") == found("?") == found("weather") == found(wish, max_price=1) == []
    assert found(" ".join(["meeting", *(f"w{n}" for n in range(100))])) == ["digest"]
    answer = exchange.anyone.get("/providers", skill_tag=tag, q=wish, match="any", limit=1).expect()
    assert (answer["total"], answer["providers"][0]["provider_id"]) == (2, providers["legal"])
    exchange.operator.post("/accounts/admin/suspend", account_id=providers["legal"]).expect()
    assert found(wish) == ["plain"]


@pytest.mark.parametrize(("field", "way"), [("inputModes", "input"), ("outputModes", "output")])
def test_a_wildcard_on_either_side_matches(bob, field, way):
    tag = unique()
    modes = {"all": "*/*", "image": "Image/*", "jpeg": "image/jpg; q=1", "json": "application/json"}
    given = {name: {field: [mode]} for name, mode in modes.items()}
    enlist(bob, card(skills=skills(tag, text={}, **given)))
    for mode, found in {
        "image/png": ["all", "image"],
        "IMAGE/JPEG": ["all", "image", "jpeg"],
        "image/*": ["all", "image", "jpeg"],
        "image": ["all", "image", "jpeg"],
        "json": ["all", "json"],
        "text/plain; charset=utf-8": ["all", "text"],
        "image/png,audio/wav": ["all"],
        "*/*": ["all", "image", "jpeg", "json", "text"],
    }.items():
        assert matched(bob, tag, **{f"{way}_mode": mode}) == found, mode


def test_work_is_matched_as_a_search_is(exchange, alice, bob, carol):
    tag = unique()
    for provider, mode in (bob, "image/*"), (carol, "image/gif"):
        given = {"id": unicodedata.normalize("NFD", f"Résumé-{tag}"), "inputModes": [mode]}
        enlist(provider, card(skills=[given | {"outputModes": ["*/*"]}]), regions=["Türkiye"])
    needs = {"input_modes": ["image/png"], "output_modes": ["pdf"], "regions": ["TURKIYE"]}
    work_id = market.post(alice, f"RESUME-{tag}", constraints=needs)
    offered = [work_id in each.get("/opportunities").response.text for each in (bob, carol)]
    assert offered == [True, False]
    market.bid(bob, work_id).expect(201)
    market.bid(carol, work_id).refused("NOT_AUTHORIZED")
    assert search(alice, skill_id=f"résumé-{tag}") == [carol.id, bob.id]


def test_work_is_offered_by_a_suffix_and_as_a_file(alice, bob):
    skill = {"id": unique(), "inputModes": ["application/*+json"], "outputModes": ["file"]}
    enlist(bob, card(skills=[skill]))
    for takes, gives, is_offered in [
        ("application/ld+json", "pdf", True),
        ("application/rss+xml", "pdf", False),
        ("application/ld+json", "text", False),
    ]:
        needs = {"input_modes": [takes], "output_modes": [gives]}
        work_id = market.post(alice, skill["id"], constraints=needs)
        assert (work_id in bob.get("/opportunities").response.text) == is_offered, needs


def test_a_network_is_found_by_its_name_and_by_its_id(bob):
    accepts = [
        {"network": "base", "asset": USDC_ON_BASE},
        {"network": "eip155:80002", "asset": "0x1"},
        {"network": SOLANA, "asset": "USDC"},
    ]
    extension = {"uri": "urn:x402", "params": {"accepts": accepts}}
    enlist(bob, card(skill := unique(), capabilities={"extensions": [extension]}))
    for network in "eip155:8453", "BASE", "8453", "polygon-amoy", "Polygon Amoy", "solana", SOLANA:
        assert search(bob, skill_id=skill, network=network) == [bob.id], network
    for network in "base-sepolia", "eip155:84532", "polygon", "solana-devnet":
        assert search(bob, skill_id=skill, network=network) == [], network
    for asset in "USDC", USDC_ON_BASE.lower():
        assert search(bob, skill_id=skill, network="eip155:8453", asset=asset) == [bob.id]
    assert search(bob, skill_id=skill, network="polygon-amoy", asset="usdc") == []
