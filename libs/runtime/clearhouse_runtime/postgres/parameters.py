"""Translates the connection parameters of drivers and tools into those of libpq.

A parameter that asks for more security is honoured or refused, never dropped. One that is not
known here goes to the server as a setting, such as `search_path`, and the server refuses a wrong
one.
"""

import re
from collections.abc import Iterable

SSL_MODES = "disable", "allow", "prefer", "require", "verify-ca", "verify-full"

_KEPT = """
    host hostaddr port dbname user password passfile service options application_name
    connect_timeout target_session_attrs channel_binding krbsrvname gsslib
    sslmode sslrootcert sslcert sslkey sslpassword sslcrl sslnegotiation
    ssl_min_protocol_version ssl_max_protocol_version
"""
_TRANSLATED = """
    ssl requiressl sslfactory sslaccept trust_server_certificate schema target_server_type
    fallback_application_name
"""
# These tune a client's own pool, cache, sockets or display. Ours has a timeout on every statement.
_WITHOUT_EFFECT = """
    keepalives keepalives_idle keepalives_interval keepalives_count tcp_user_timeout client_encoding
    load_balance_hosts sslcompression sslsni gssdelegation min_protocol_version max_protocol_version
    pgbouncer connection_limit pool_timeout socket_timeout statement_cache_size supa workaround
    max_connection_lifetime max_idle_connection_lifetime uselibpqcompat pool_mode
    prepared_statement_cache_size command_timeout async_fallback prepare_threshold
    tcp_keep_alive login_timeout host_recheck_seconds re_write_batched_inserts
    prepared_statement_cache_queries prefer_query_mode assume_min_server_version stringtype
    default_row_fetch_size use_unicode character_encoding charset encoding server_version
    pool pooling max_pool_size min_pool_size maximum_pool_size minimum_pool_size keepalive
    include_error_detail conn_max_age reconnect prepared_statements binary_parameters
    pool_max_conns pool_min_conns pool_max_conn_lifetime pool_max_conn_idle_time
    default_query_exec_mode statement_cache_capacity
    status_color env environment name safe_mode_level
    advanced_safe_mode_level driver_version lazyload
"""
# Each with the values that ask for nothing.
_UNSUPPORTED = {
    "gssencmode": ("disable", "prefer"),
    "sslcertmode": ("allow",),
    "require_auth": (),
    "requirepeer": (),
    "sslcrldir": (),
    "sslidentity": (),
    "tls_mode": ("0",),
    "use_private_key": ("false",),
    "sslhostnameverifier": (),
}
_ALIASES = {
    "server": "host",
    "unixsock": "host",
    "socket": "host",
    "database": "dbname",
    "username": "user",
    "userid": "user",
    "uid": "user",
    "pwd": "password",
    "timeout": "connect_timeout",
    "currentschema": "schema",
    "searchpath": "search_path",
    "rootcertificate": "sslrootcert",
    "sslca": "sslrootcert",
    "usessl": "ssl",
    "targetsessionattributes": "target_session_attrs",
}
_TLS_VERSIONS = "TLSv1", "TLSv1.1", "TLSv1.2", "TLSv1.3"
_CHOICES = {
    "sslmode": SSL_MODES,
    "channel_binding": ("disable", "prefer", "require"),
    "sslnegotiation": ("postgres", "direct"),
    "ssl_min_protocol_version": _TLS_VERSIONS,
    "ssl_max_protocol_version": _TLS_VERSIONS,
    "sslaccept": ("strict", "accept_invalid_certs"),
    "target_session_attrs": (
        "any",
        "read-write",
        "read-only",
        "primary",
        "standby",
        "prefer-standby",
    ),
}
_SERVER_TYPES = {
    "master": "primary",
    "preferprimary": "primary",
    "secondary": "standby",
    "slave": "standby",
    "prefersecondary": "prefer-standby",
    "preferslave": "prefer-standby",
}
_YES, _NO = ("true", "1", "yes", "on"), ("false", "0", "no", "off")


def _fold(name: str) -> str:
    """Makes `SSL Mode`, `sslMode` and `ssl_mode` the same."""
    return re.sub(r"[ _-]", "", name.lower())


_NAMES = _ALIASES | {
    _fold(name): name
    for name in (*f"{_KEPT} {_TRANSLATED} {_WITHOUT_EFFECT}".split(), *_UNSUPPORTED)
}


def is_known(name: str) -> bool:
    """Whether this is a parameter, or has the form of an extension's setting."""
    return _fold(name) in _NAMES or "." in name


def standard_name(name: str) -> str:
    return _NAMES.get(_fold(name), name)


def translate(pairs: Iterable[tuple[str, str]], *, is_jdbc: bool) -> dict[str, str]:
    """Takes parameters by their standard names. Raises `ValueError` for one that cannot hold."""
    given: dict[str, str] = {}
    for name, value in pairs:
        if name in ("host", "port") and name in given:  # SQLAlchemy's way to list hosts.
            given[name] += f",{value}"
        elif name == "sslmode" and given.get(name, value) != value:
            raise ValueError("has sslmode twice, with different values")
        elif value and name not in _WITHOUT_EFFECT.split():
            given[name] = value
    for name, harmless in _UNSUPPORTED.items():
        if name in given and given.pop(name).lower() not in harmless:
            raise ValueError(
                f"has {name}, which Clearhouse cannot enforce, so use sslmode=verify-full instead"
            )
    if name := given.pop("fallback_application_name", ""):
        given.setdefault("application_name", name)
    if (schema := given.pop("schema", "public")) != "public":
        given["search_path"] = schema
    if kind := given.pop("target_server_type", ""):
        given["target_session_attrs"] = _SERVER_TYPES.get(kind.lower(), kind)
    if not re.fullmatch(r"-?[0-9]{1,6}", given.get("connect_timeout", "0")):
        raise ValueError("must have connect_timeout in whole seconds")
    _translate_tls(given, is_jdbc)
    return given | {name: _choice(name, given[name]) for name in _CHOICES if name in given}


def _translate_tls(given: dict[str, str], is_jdbc: bool) -> None:
    """Leaves in `sslmode` the strictest mode that any parameter asks for."""
    factory = given.pop("sslfactory", "").rpartition(".")[2]
    if factory not in ("", "LibPQFactory", "NonValidatingFactory", "DefaultJavaSSLFactory"):
        raise ValueError("has an sslfactory that only Java can run, so use sslrootcert instead")
    modes = [_mode(given.pop("sslmode"))] if "sslmode" in given else []
    # To JDBC, ssl=true by itself means that the certificate is checked.
    on = "verify-full" if is_jdbc and not modes and factory != "NonValidatingFactory" else "require"
    for name in "ssl", "requiressl":
        if (value := given.pop(name, "").lower()) in _YES:
            modes.append(on)
        elif value in _NO:
            modes.append("disable" if name == "ssl" else "prefer")
        elif value:
            modes.append(_mode(value))
    if given.pop("trust_server_certificate", "true").lower() in _NO and modes == ["require"]:
        modes.append("verify-full")
    if accepts := given.pop("sslaccept", ""):
        if "sslcert" in given and "sslkey" not in given:  # Prisma's name for the authority.
            given.setdefault("sslrootcert", given.pop("sslcert"))
        if _choice("sslaccept", accepts) == "strict":
            modes.append("verify-full")
    if factory == "DefaultJavaSSLFactory":
        given.setdefault("sslrootcert", "system")
    if given.get("sslrootcert") == "system":
        # Anybody can get a certificate from a public authority, so only the name proves anything.
        modes.append("verify-full")
    if given.get("channel_binding", "").lower() == "require":
        modes.append("require")
    if modes:
        strictest = given["sslmode"] = max(modes, key=SSL_MODES.index)
        if "disable" in modes and strictest in SSL_MODES[3:]:
            raise ValueError("turns TLS off, and also has a parameter that needs it")


def _mode(value: str) -> str:
    spellings = {"noverify": "require", "required": "require", "disabled": "disable"}
    return _choice("sslmode", spellings.get(_fold(value), value))


def _choice(name: str, value: str) -> str:
    for choice in _CHOICES[name]:
        if _fold(choice) == _fold(value):
            return choice
    raise ValueError(f"must have as {name} one of {', '.join(_CHOICES[name])}")
