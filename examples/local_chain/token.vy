# pragma version ~=0.4.3
"""
@title A toy EIP-3009 token. Its deployer can mint.
@notice x402's facilitator tells the causes of a refusal apart by the wording of the reverts.
"""

event Transfer:
    sender: indexed(address)
    receiver: indexed(address)
    amount: uint256

event AuthorizationUsed:
    authorizer: indexed(address)
    nonce: indexed(bytes32)

DOMAIN_TYPE: constant(bytes32) = keccak256(
    "EIP712Domain(string name,string version,uint256 chainId,address verifyingContract)"
)
TRANSFER_TYPE: constant(bytes32) = keccak256(
    "TransferWithAuthorization(address from,address to,uint256 value,uint256 validAfter,uint256 validBefore,bytes32 nonce)"
)

name: public(constant(String[16])) = "Toy Dollar"
version: public(constant(String[1])) = "1"
decimals: public(constant(uint8)) = 6
minter: immutable(address)
balanceOf: public(HashMap[address, uint256])
authorizationState: public(HashMap[address, HashMap[bytes32, bool]])


@deploy
def __init__():
    minter = msg.sender


@external
def mint(receiver: address, amount: uint256):
    assert msg.sender == minter
    self.balanceOf[receiver] += amount
    log Transfer(sender=empty(address), receiver=receiver, amount=amount)


@external
def transferWithAuthorization(
    payer: address, payee: address, amount: uint256, valid_after: uint256, valid_before: uint256,
    nonce: bytes32, v: uint8, r: bytes32, s: bytes32,
):
    assert block.timestamp > valid_after, "authorization is not yet valid"
    assert block.timestamp < valid_before, "authorization is expired"
    assert not self.authorizationState[payer][nonce], "authorization is used"
    domain: bytes32 = keccak256(
        abi_encode(DOMAIN_TYPE, keccak256(name), keccak256(version), chain.id, self)
    )
    message: bytes32 = keccak256(
        abi_encode(TRANSFER_TYPE, payer, payee, amount, valid_after, valid_before, nonce)
    )
    signer: address = ecrecover(keccak256(concat(b"\x19\x01", domain, message)), v, r, s)
    assert signer == payer and signer != empty(address), "invalid signature"
    assert self.balanceOf[payer] >= amount, "transfer amount exceeds balance"
    self.authorizationState[payer][nonce] = True
    log AuthorizationUsed(authorizer=payer, nonce=nonce)
    self.balanceOf[payer] -= amount
    self.balanceOf[payee] += amount
    log Transfer(sender=payer, receiver=payee, amount=amount)
