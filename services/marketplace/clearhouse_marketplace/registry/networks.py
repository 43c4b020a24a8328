"""The names of x402's networks: those of its version 1, and the CAIP-2 ids of version 2.

A test holds these tables against the x402 package's. That takes seconds to import, and its Solana
part needs packages that the exchange does not install.
"""

import re

_CHAIN_IDS = {
    "abstract": 2741,
    "abstract-testnet": 11124,
    "arbitrum": 42161,
    "arbitrum-sepolia": 421614,
    "avalanche": 43114,
    "avalanche-fuji": 43113,
    "base": 8453,
    "base-sepolia": 84532,
    "bsc": 56,
    "celo": 42220,
    "educhain": 656476,
    "ethereum": 1,
    "flare": 14,
    "iotex": 4689,
    "linea": 59144,
    "megaeth": 4326,
    "monad": 143,
    "monad-testnet": 10143,
    "optimism": 10,
    "optimism-sepolia": 11155420,
    "peaq": 3338,
    "polygon": 137,
    "polygon-amoy": 80002,
    "sei": 1329,
    "sei-testnet": 1328,
    "sepolia": 11155111,
    "skale-base-sepolia": 1444673419,
    "stable": 988,
    "stable-testnet": 2201,
    "story": 1513,
    "xlayer": 196,
}
_IDS = {name: f"eip155:{number}" for name, number in _CHAIN_IDS.items()} | {
    "solana": "solana:5eykt4usfv8p8njdtrepy1vzqkqzkvdp",
    "solana-devnet": "solana:etwtrabzayq6imfeykouru166vu2xqa1",
    "solana-testnet": "solana:4uhcvjyu9pjkvqys88urdiswhxscky3z",
}
_NAMES = {network_id: name for name, network_id in _IDS.items()}
_SYNONYMS = {
    "arbitrum": "arbitrumone",
    "avalanche": "avax",
    "avalanche-fuji": "fuji",
    "bsc": "bnb bnbchain bnbsmartchain",
    "ethereum": "eth mainnet",
    "optimism": "op",
    "polygon": "matic",
    "polygon-amoy": "amoy",
    "sepolia": "ethereumsepolia",
}
_BY_LETTERS = {name.replace("-", ""): name for name in _IDS} | {
    other: name for name, others in _SYNONYMS.items() for other in others.split()
}
_USDC = {
    "arbitrum": "0xaf88d065e77c8cc2239327c5edb3a432268e5831",
    "avalanche": "0xb97ef9ef8734c71904d8002f8b6bc66dd9c48a6e",
    "base": "0x833589fcd6edb6e08f4c7c32d4f71b54bda02913",
    "base-sepolia": "0x036cbd53842c5426634e7929541ec2318f3dcf7e",
    "ethereum": "0xa0b86991c6218b36c1d19d4a2e9eb0ce3606eb48",
    "polygon": "0x3c499c542cef5e3811e1192ce70d8cc03d5c3359",
    "solana": "epjfwdd5aufqssqem2qn1xzybapc8g4weggkzwytdt1v",
    "solana-devnet": "4zmmc9srt5ri5x14gagxhahii3gnpaeerypjgzjdncdu",
}


def standard(written: str) -> str:
    """A version 1 name or a CAIP-2 id in lower case, also for `Base Mainnet` or `8453`."""
    written = written.strip().lower()
    if re.fullmatch("[0-9]+", written):
        return f"eip155:{written}"
    letters = re.sub("(?<=.)mainnet(beta)?$", "", re.sub(r"[\s_:-]", "", written))
    return _BY_LETTERS.get(letters, written)


def covered(written: str) -> list[str]:
    """The network itself, and for one such as `eip155:*` each that is known in its namespace."""
    namespace, _, reference = standard(written).partition(":")
    known = (each for each in _NAMES if reference == "*" and each.startswith(f"{namespace}:"))
    return [written, *known]


def spellings(written: str) -> set[str]:
    """Each name by which a search finds the network, with the wildcard of its namespace."""
    network = standard(written)
    network_id = _IDS.get(network, network)
    wildcard = [f"{network_id.partition(':')[0]}:*"] if ":" in network_id else []
    return {written, network, network_id, _NAMES.get(network_id, network), *wildcard}


def asset_spellings(network: str, asset: str) -> set[str]:
    """USDC goes by its symbol and by its address."""
    network = standard(network)
    address = _USDC.get(_NAMES.get(network, network))
    return {"usdc", address} if address and asset.lower() in ("usdc", address) else {asset}
