import ast
import unicodedata
from importlib import resources

from hypothesis import given
from hypothesis import strategies as st
from x402.mechanisms.evm.default_assets import DEFAULT_ASSETS
from x402.mechanisms.evm.v1.constants import V1_NETWORK_CHAIN_IDS

from clearhouse_marketplace.registry import networks, words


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
