import ast
import json
import unicodedata
from importlib import resources

import pytest
from hypothesis import given
from hypothesis import strategies as st
from x402.mechanisms.evm.default_assets import DEFAULT_ASSETS
from x402.mechanisms.evm.v1.constants import V1_NETWORK_CHAIN_IDS

from clearhouse_contracts.marketplace_pb2 import Labels, Needs
from clearhouse_marketplace.cards import reading
from clearhouse_marketplace.registry import networks, terms, words
from tests.support.market import card


def solana_constants():
    """Its module cannot be imported without Solana's own packages."""
    source = (resources.files("x402") / "mechanisms/svm/constants.py").read_text()
    return {
        each.targets[0].id: each.value.value
        for each in ast.parse(source).body
        if isinstance(each, ast.Assign) and isinstance(each.value, ast.Constant)
    }


def test_each_network_of_x402_is_known_by_both_names():
    solana = solana_constants()
    known = {name: f"eip155:{number}" for name, number in V1_NETWORK_CHAIN_IDS.items()} | {
        "solana": solana["SOLANA_MAINNET_CAIP2"],
        "solana-devnet": solana["SOLANA_DEVNET_CAIP2"],
        "solana-testnet": solana["SOLANA_TESTNET_CAIP2"],
    }
    for name, network_id in known.items():
        assert networks.standard(network_id) in networks.spellings(name)
        assert networks.standard(name.upper()) in networks.spellings(network_id)
    assert (
        networks.standard("solana:mainnet") == networks.standard("solana-mainnet-beta") == "solana"
    )


def test_the_addresses_of_usdc_are_those_of_x402():
    solana = solana_constants()
    addresses = {network: each[0]["asset"] for network, each in DEFAULT_ASSETS.items()} | {
        "solana": solana["USDC_MAINNET_ADDRESS"],
        "solana-devnet": solana["USDC_DEVNET_ADDRESS"],
    }
    known = {name: networks.asset_spellings(name, "USDC") - {"USDC"} for name in addresses}
    known = {name: spellings for name, spellings in known.items() if spellings}
    assert known == {name: {"usdc", addresses[name].lower()} for name in known}
    assert len(known) == 8


@given(st.text(), st.sampled_from(["NFC", "NFD"]))
def test_text_gives_the_same_ascii_tokens_in_each_normal_form(text, form):
    tokens = words.indexed(text)
    assert words.indexed(unicodedata.normalize(form, text)) == tokens
    assert all(each.isascii() and each.isalnum() for each in tokens)


def test_a_sample_shares_words_with_the_work_in_any_script():
    shared = words.significant("翻译发票 for the Café") & words.significant("发票 of CAFE\u0301 is")
    assert shared == {"发票", "cafe"}


def terms_of(**fields):
    projection = reading.read(json.dumps(card(**fields)), "me", None, []).projection
    return set(terms.listings(projection, Labels())[0].terms)


def meets(held, **needs):
    return all(held.intersection(each) for each in terms.criteria(Needs(**needs)).choices)


@pytest.mark.parametrize(
    ("one", "other", "is_match"),
    [
        ("application/*+json", "application/ld+json", True),
        ("application/*+json", "application/rss+xml", False),
        ("application/geo+json", "application/ld+json", False),
        ("file", "application/pdf", True),
        ("file", "text", False),
        ("audio/x-m4a", "audio/mp4", True),
        ("image/*", "tiff", True),
        ("audio/*", "flac", True),
    ],
)
def test_media_types_match_on_either_side(one, other, is_match):
    for listed, wanted in (one, other), (other, one):
        assert meets(terms_of(defaultInputModes=[listed]), input_modes=[wanted]) == is_match


@pytest.mark.parametrize(
    ("one", "other", "is_match"),
    [
        ("eip155:*", "base", True),
        ("eip155:*", "solana", False),
        ("solana:*", "solana", True),
        ("baseSepolia", "eip155:84532", True),
        ("baseSepolia", "base", False),
        ("fuji", "eip155:43113", True),
        ("bnb", "eip155:56", True),
        ("mainnet", "eip155:1", True),
        ("linea", "eip155:59144", True),
        ("xlayer", "eip155:196", True),
        ("matic", "polygon", True),
    ],
)
def test_networks_match_on_either_side(one, other, is_match):
    for listed, wanted in (one, other), (other, one):
        held = terms_of(x402={"network": listed, "asset": "USDC"})
        assert meets(held, network=wanted) == meets(held, network=wanted, asset="usdc") == is_match


@pytest.mark.parametrize("mode", ["pdf", "markdown", "image/jpg", ".pdf"])
def test_the_written_mode_matches_what_an_earlier_release_has_stored(mode):
    assert meets({f"in:{mode}"}, input_modes=[mode])
    assert f"in:{mode}" in terms_of(defaultInputModes=[mode])
