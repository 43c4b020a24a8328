"""A real Keycloak on loopback, from Maven Central, with realms set up as the manual says."""

import contextlib
import fcntl
import json
import os
import secrets
import sys
import tempfile
import uuid
import zipfile
from pathlib import Path

import httpx

from clearhouse_cli.local import processes
from tests.support.programs import output_of, program, serving
from tests.support.stack import answers

VERSION = "26.7.3"
HOME = Path(sys.prefix) / f"opt/keycloak-{VERSION}"
ROLES = "viewer", "support", "mediator", "treasurer", "admin"
# A short-lived server starts much sooner without the optimizing compiler.
_JAVA_OPTIONS = "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC -Xmx768m"


def installed():
    """Unpacks it into the venv the first time."""
    HOME.parent.mkdir(exist_ok=True)
    with (HOME.parent / "keycloak.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not HOME.exists():
            with tempfile.TemporaryDirectory(dir=HOME.parent) as folder:
                _download(Path(folder)).rename(HOME)
    return HOME


def _download(folder):
    artifact = f"org.keycloak:keycloak-quarkus-dist:{VERSION}:zip"
    copy = "dependency:copy", f"-Dartifact={artifact}", f"-DoutputDirectory={folder}"
    output_of("mvn", "--quiet", "--batch-mode", *copy, cwd=folder)
    with zipfile.ZipFile(next(folder.glob("*.zip"))) as archive:
        archive.extractall(folder)
    return folder / HOME.name


@contextlib.contextmanager
def running(folder):
    """Skips the test without Java or Maven. Its data is in memory, and its log in `folder`."""
    java, password = program("java"), secrets.token_hex(16)
    (port,) = processes.free_ports(1)
    url = f"http://127.0.0.1:{port}"
    options = "--db=dev-mem", "--http-host=127.0.0.1", f"--http-port={port}"
    variables = os.environ | {
        "JAVA": java,
        "JAVA_OPTS": _JAVA_OPTIONS,
        "KC_BOOTSTRAP_ADMIN_USERNAME": "admin",
        "KC_BOOTSTRAP_ADMIN_PASSWORD": password,
    }
    command = ["sh", installed() / "bin/kc.sh", "start-dev", *options]
    child = processes.Child("keycloak", command, folder / "keycloak.log", variables)
    with (
        serving(child, lambda: answers(f"{url}/realms/master"), within_s=400),
        httpx.Client(base_url=url, timeout=120, trust_env=False) as http,
    ):
        yield Keycloak(url, http, password)


class Keycloak:
    def __init__(self, url, http, password):
        self.url = url
        self.http = http
        self._password = password

    def admin(self, method, path, body=None):
        """Calls the admin API. Gives the id of what was created, or else the answer."""
        login = {"client_id": "admin-cli", "username": "admin", "password": self._password}
        token = self.token("master", grant_type="password", **login)["access_token"]
        headers = {"Authorization": f"Bearer {token}"}
        answer = self.http.request(method, f"/admin/realms{path}", json=body, headers=headers)
        assert answer.is_success, answer.text
        if answer.status_code == 201:
            return answer.headers["location"].rpartition("/")[2]
        return answer.json() if answer.content else None

    def token(self, realm, **form):
        answer = self.http.post(f"/realms/{realm}/protocol/openid-connect/token", data=form)
        assert answer.is_success, answer.text
        return answer.json()

    def new_realm(self):
        name = f"staff-{uuid.uuid4().hex[:8]}"
        self.admin("POST", "", {"realm": name, "enabled": True})
        return Realm(self, name)


class Realm:
    """Has a public client for the console, which insists on PKCE, with the operators' roles."""

    CLIENT_ID = "clearhouse-console"
    PASSWORD = "correct horse battery staple"

    def __init__(self, keycloak, name):
        self.keycloak = keycloak
        self.name = name
        self.issuer = f"{keycloak.url}/realms/{name}"
        self.settings = {
            "OPERATOR_OIDC_ISSUER": self.issuer,
            "OPERATOR_OIDC_CLIENT_ID": self.CLIENT_ID,
        }
        client = {
            "clientId": self.CLIENT_ID,
            "publicClient": True,
            "standardFlowEnabled": True,
            "attributes": {"pkce.code.challenge.method": "S256"},
        }
        self._client = self.admin("POST", "/clients", client)
        for role in ROLES:
            self.admin("POST", f"/clients/{self._client}/roles", {"name": role})

    def admin(self, method, path, body=None):
        return self.keycloak.admin(method, f"/{self.name}{path}", body)

    def admit_console(self, origin, root=""):
        addresses = {"redirectUris": [f"{origin}{root}/console"], "webOrigins": [origin]}
        self.admin("PUT", f"/clients/{self._client}", addresses)

    def add_user(self, name, *roles):
        """Gives the user's id."""
        user = {
            "username": name,
            "enabled": True,
            "firstName": name,
            "lastName": "Example",
            "email": f"{name}@example.com",
            "credentials": [{"type": "password", "value": self.PASSWORD}],
        }
        user_id = self.admin("POST", "/users", user)
        known = self.admin("GET", f"/clients/{self._client}/roles")
        chosen = [each for each in known if each["name"] in roles]
        self.admin("POST", f"/users/{user_id}/role-mappings/clients/{self._client}", chosen)
        return user_id

    def add_audience(self, audience, client=None):
        config = {"included.custom.audience": audience}
        self._add_mapper(client or self._client, "oidc-audience-mapper", config)

    def add_agent(self, claims):
        """Follows the steps of docs/guides/identity-providers.md. Gives a function for a token."""
        login = {"client_id": "agent", "client_secret": secrets.token_hex(16)}
        agent = {"clientId": "agent", "secret": login["client_secret"], "publicClient": False}
        client = self.admin("POST", "/clients", agent | {"serviceAccountsEnabled": True})
        scope = {
            "name": "settlement:transact",
            "protocol": "openid-connect",
            "attributes": {"include.in.token.scope": "true"},
        }
        scope_id = self.admin("POST", "/client-scopes", scope)
        self.admin("PUT", f"/clients/{client}/default-client-scopes/{scope_id}")
        self.add_audience("clearhouse", client)
        hardcoded = {
            "claim.name": r"https://a2a-settlement\.org/claims",
            "claim.value": json.dumps(claims),
            "jsonType.label": "JSON",
        }
        self._add_mapper(client, "oidc-hardcoded-claim-mapper", hardcoded)
        grant = login | {"grant_type": "client_credentials"}
        return lambda: self.keycloak.token(self.name, **grant)["access_token"]

    def rotate_key(self):
        provider = {
            "name": f"key-{uuid.uuid4().hex[:8]}",
            "providerId": "rsa-generated",
            "providerType": "org.keycloak.keys.KeyProvider",
            "config": {"priority": ["200"]},
        }
        self.admin("POST", "/components", provider)

    def _add_mapper(self, client, kind, config):
        mapper = {
            "name": kind,
            "protocol": "openid-connect",
            "protocolMapper": kind,
            "config": config | {"access.token.claim": "true"},
        }
        self.admin("POST", f"/clients/{client}/protocol-mappers/models", mapper)
