"""Three brokers with TLS, each kind of login, and exactly the ACLs of the Strimzi example."""

import asyncio
import contextlib
import os
from functools import partial

import trustme
import yaml
from aiokafka.protocol.admin import CreateAclsRequest
from cryptography.hazmat.primitives import serialization as forms

from clearhouse_cli.local import apache_kafka
from clearhouse_runtime.kafka.broker import Broker
from clearhouse_runtime.settings import KafkaSettings
from tests.support.kafka_cluster import SHORT_LIVED, Cluster
from tests.support.programs import ROOT
from tests.support.waiting import at_once, eventually

PASSWORD = "open:sesame+1%"
MEDIATOR, MEDIATORS_GROUP = "outside-mediator", "mediators"
# The numbers of Kafka's protocol.
_RESOURCES = {"topic": 2, "group": 3}
_PATTERNS = {"literal": 3, "prefix": 4}
_OPERATIONS = {"Read": 3, "Write": 4, "Create": 5, "Alter": 7, "Describe": 8}
_OPERATIONS |= {"DescribeConfigs": 10, "AlterConfigs": 11}
_ALLOW = 3
_SECURITY = "org.apache.kafka.common.security"


def example_users():
    """Returns the ACLs of each user in the Strimzi example."""
    documents = yaml.safe_load_all((ROOT / "deploy/examples/strimzi.yaml").read_text())
    return {
        each["metadata"]["name"]: each["spec"]["authorization"]["acls"]
        for each in documents
        if each["kind"] == "KafkaUser"
    }


class SecuredCluster(Cluster):
    """Its listeners SCRAM, CERTIFICATE and OAUTH know the same users. `realm` issues the tokens."""

    def __init__(self, folder, realm):
        self.authority, self.realm = trustme.CA(key_type=trustme.KeyType.RSA), realm
        self.ca = folder / "ca.pem"
        self.authority.cert_pem.write_to_path(self.ca)
        own, keys = (
            self._issue(folder, "127.0.0.1"),
            f"{realm.issuer}/protocol/openid-connect/certs",
        )
        scram = "listener.name.scram"
        oauth = "listener.name.oauth"
        properties = {
            "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
            "super.users": "User:ANONYMOUS",
            "ssl.keystore.type": "PEM",
            "ssl.keystore.location": own,
            "ssl.truststore.type": "PEM",
            "ssl.truststore.location": self.ca,
            "ssl.principal.mapping.rules": "RULE:^.*CN=([^,]+).*$/$1/",
            "listener.name.certificate.ssl.client.auth": "required",
            f"{scram}.sasl.enabled.mechanisms": "SCRAM-SHA-512,PLAIN",
            f"{scram}.scram-sha-512.sasl.jaas.config": (
                f"{_SECURITY}.scram.ScramLoginModule required;"
            ),
            f"{scram}.plain.sasl.jaas.config": (
                f'{_SECURITY}.plain.PlainLoginModule required user_clearhouse-ledger="{PASSWORD}";'
            ),
            f"{oauth}.sasl.enabled.mechanisms": "OAUTHBEARER",
            f"{oauth}.oauthbearer.sasl.jaas.config": (
                f"{_SECURITY}.oauthbearer.OAuthBearerLoginModule required "
                'unsecuredLoginStringClaim_sub="broker";'
            ),
            f"{oauth}.oauthbearer.sasl.server.callback.handler.class": (
                f"{_SECURITY}.oauthbearer.OAuthBearerValidatorCallbackHandler"
            ),
            # As Strimzi can be told to, it ends a session when its token expires.
            f"{oauth}.oauthbearer.connections.max.reauth.ms": 3_600_000,
            "sasl.oauthbearer.jwks.endpoint.url": keys,
            "sasl.oauthbearer.expected.issuer": realm.issuer,
            "sasl.oauthbearer.expected.audience": "account",
            "sasl.oauthbearer.sub.claim.name": "azp",
            "sasl.oauthbearer.clock.skew.seconds": 0,
        }
        listeners = {"SCRAM": "SASL_SSL", "CERTIFICATE": "SSL", "OAUTH": "SASL_SSL"}
        super().__init__(folder, listeners=listeners, properties=properties)
        allowed = f" -Dorg.apache.kafka.sasl.oauthbearer.allowed.urls={keys}"
        for node in self.nodes.values():
            node.environment["JAVA_TOOL_OPTIONS"] += allowed

    def admit(self, users):
        """Gives each user a SCRAM password, an OAuth client, and its ACLs."""
        password = f"SCRAM-SHA-512=[password={PASSWORD}]"
        at_once([partial(self.configure, "users", name, password) for name in users], threads=2)
        for name, acls in users.items():
            client = {"clientId": name, "secret": PASSWORD, "serviceAccountsEnabled": True}
            self.realm.admin("POST", "/clients", client)
            for acl in acls:
                for operation in acl["operations"]:
                    self._allow(name, operation, **acl["resource"])

    def configure(self, kind, name, setting, action="--add-config"):
        entity = "--entity-type", kind, "--entity-name", name
        self.tool("ConfigCommand", "--alter", *entity, action, setting)

    @contextlib.contextmanager
    def configured(self, kind, name, setting, value, afterwards=None):
        self.configure(kind, name, f"{setting}={value}")
        try:
            yield
        finally:
            if afterwards:
                self.configure(kind, name, f"{setting}={afterwards}")
            else:
                self.configure(kind, name, setting, "--delete-config")

    def login(self, user, listener="SCRAM"):
        """Returns the settings with which a service is that user."""
        shared = {"KAFKA": self.addresses(listener), "KAFKA_CA_PATH": str(self.ca)}
        if listener == "CERTIFICATE":
            path = str(self._issue(self.folder, user))
            own = {"SECURITY_PROTOCOL": "SSL", "CERT_PATH": path, "KEY_PATH": path}
        elif listener == "OAUTH":
            own = {
                "SECURITY_PROTOCOL": "SASL_SSL",
                "SASL_MECHANISM": "OAUTHBEARER",
                "OAUTH_TOKEN_URL": f"{self.realm.issuer}/protocol/openid-connect/token",
                "OAUTH_CLIENT_ID": user,
                "OAUTH_CLIENT_SECRET": PASSWORD,
            }
        else:
            own = {"SECURITY_PROTOCOL": "SASL_SSL", "USERNAME": user, "PASSWORD": PASSWORD}
        return shared | {f"KAFKA_{name}": value for name, value in own.items()}

    def java_consumer(self, user, *arguments):
        """Returns the command and the environment of Kafka's own consumer, as that user."""
        file = self.folder / f"{user}.properties"
        login = f'username="{user}" password="{PASSWORD}"'
        properties = {
            "security.protocol": "SASL_SSL",
            "sasl.mechanism": "SCRAM-SHA-512",
            "sasl.jaas.config": f"{_SECURITY}.scram.ScramLoginModule required {login};",
            "ssl.truststore.type": "PEM",
            "ssl.truststore.location": self.ca,
        }
        apache_kafka.write_properties(file, properties)
        tool = "org.apache.kafka.tools.consumer.ConsoleConsumer"
        options = "--bootstrap-server", self.addresses("SCRAM"), "--command-config", file
        return apache_kafka.java(tool, *options, *arguments), os.environ | SHORT_LIVED

    def wait_until_in_sync(self):
        def replicas_in_sync():
            return {len(each["isr"]) for each in asyncio.run(self.partitions())}

        eventually(lambda: replicas_in_sync() == {3}, 180)

    def _allow(self, user, operation, type, name, patternType="literal"):
        resource = _RESOURCES[type], name, _PATTERNS[patternType]
        request = CreateAclsRequest(*resource, f"User:{user}", "*", _OPERATIONS[operation], _ALLOW)
        assert self._ask(request).creation_responses[0][0] == 0

    def _ask(self, request):
        async def ask():
            broker = Broker("test", KafkaSettings(kafka=self.addresses()))
            with contextlib.closing(broker.metadata_client()) as client:
                await client.ask([])
                return await client.ask_one(request)

        return asyncio.run(ask())

    def _issue(self, folder, name):
        """Writes a certificate and its key, in the PKCS #8 form that Java reads."""
        issued = self.authority.issue_cert(name, common_name=name, key_type=trustme.KeyType.RSA)
        key = forms.load_pem_private_key(issued.private_key_pem.bytes(), None)
        pem = key.private_bytes(forms.Encoding.PEM, forms.PrivateFormat.PKCS8, forms.NoEncryption())
        path = folder / f"{name}.pem"
        path.write_bytes(pem + issued.cert_chain_pems[0].bytes())
        return path
