"""TLS contexts for what asyncpg cannot read from a URL by itself."""

import os
import ssl
from collections.abc import Mapping
from pathlib import Path

_DEFAULT_FILES = {
    "sslrootcert": "root.crt",
    "sslcrl": "root.crl",
    "sslcert": "postgresql.crt",
    "sslkey": "postgresql.key",
}
_OF_SERVER = "sslrootcert", "sslcrl"


def trusts_system(given: Mapping[str, str]) -> bool:
    """Whether the system's authorities vouch for the server. They do unless others are named."""
    authority = _file("sslrootcert", given)
    return authority == "system" or (given.get("sslmode") == "verify-full" and not authority)


def unreadable_file(given: Mapping[str, str]) -> str | None:
    """Returns the name of a parameter whose file cannot be read, if there is one."""
    mode = given.get("sslmode", "prefer")
    # Below `require`, nothing reads the files that check the server.
    unused = {"disable": _DEFAULT_FILES, "allow": _OF_SERVER, "prefer": _OF_SERVER}.get(mode, ())
    for name in _DEFAULT_FILES:
        path = given.get(name, "system")
        if name not in unused and path != "system" and not os.access(path, os.R_OK):
            return name
    return None


def context(given: Mapping[str, str]) -> ssl.SSLContext:
    """Checks the server as libpq does with `sslmode=require` or stricter."""
    made = _client(given)
    made.check_hostname = trusts_system(given) or given.get("sslmode") == "verify-full"
    if trusts_system(given):
        made.load_default_certs()
    elif authority := _file("sslrootcert", given):
        made.load_verify_locations(authority)
    elif given.get("sslmode") != "verify-ca":
        made.verify_mode = ssl.CERT_NONE
    if revoked := _file("sslcrl", given):
        made.load_verify_locations(revoked)
        made.verify_flags |= ssl.VERIFY_CRL_CHECK_CHAIN
    return made


def pinned(given: Mapping[str, str], certificate: bytes) -> ssl.SSLContext:
    """Trusts only the server that holds the key of this certificate."""
    made = _client(given)
    made.check_hostname = False
    made.load_verify_locations(cadata=certificate)
    made.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
    return made


def _client(given: Mapping[str, str]) -> ssl.SSLContext:
    made = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    made.set_alpn_protocols(["postgresql"])
    if least := given.get("ssl_min_protocol_version"):
        made.minimum_version = ssl.TLSVersion[least.replace(".", "_")]
    if most := given.get("ssl_max_protocol_version"):
        made.maximum_version = ssl.TLSVersion[most.replace(".", "_")]
    if certificate := _file("sslcert", given):
        made.load_cert_chain(certificate, _file("sslkey", given), given.get("sslpassword", ""))
    return made


def _file(name: str, given: Mapping[str, str]) -> str | None:
    """Looks where libpq looks: in the URL, the environment and `~/.postgresql`."""
    usual = Path(os.path.expanduser("~/.postgresql"), _DEFAULT_FILES[name])  # noqa: PTH111
    named = given.get(name) or os.environ.get(f"PG{name.upper()}")
    return named or (str(usual) if os.access(usual, os.R_OK) else None)
