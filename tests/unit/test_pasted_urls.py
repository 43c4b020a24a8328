"""Addresses of PostgreSQL and Redis as providers and tools write them. None is connected to."""

from urllib.parse import quote

import pytest
from hypothesis import given
from hypothesis import strategies as st
from psycopg.conninfo import conninfo_to_dict
from redis.connection import parse_url

from clearhouse_gateway.redis_store.url import normalize
from clearhouse_runtime.postgres.url import parse
from clearhouse_runtime.settings import postgres_url

URL = "postgresql://u:p@db/x"
PASSWORDS = [
    *(f"Correct{sign}Horse9" for sign in "/@#?%:&=+[] \\'\""),
    "p@ss/w#r?d%",
    "a@b/c?d=e",
    "12345/6",
    "50%de",
    "%00",
    "x://y@",
    "pässwörd",
]


@pytest.mark.parametrize(
    ("pasted", "plain"),
    [
        ("postgres://u:p@db:5432/x", "postgresql://u:p@db:5432/x"),
        (f'"{URL}"', URL),
        (f"psql '{URL}?sslmode=require'", f"{URL}?sslmode=require"),
        (f'DATABASE_URL="{URL}"', URL),
        (
            f"{URL}?sslmode=require&amp;connect_timeout=10",
            f"{URL}?connect_timeout=10&sslmode=require",
        ),
        (f"{URL}?channel_binding=require", f"{URL}?channel_binding=require&sslmode=require"),
        (f"{URL}?keepalives=1&keepalives_idle=30&gssencmode=disable", URL),
        (f"{URL}?options=-c+a%3Db", f"{URL}?options=-c%20a%3Db"),
        (f"{URL}?options=endpoint=ep-1", f"{URL}?options=endpoint%3Dep-1"),
        (f"{URL}?application_name=me@home", f"{URL}?application_name=me%40home"),
        (f"{URL}?role=app@project.iam", f"{URL}?role=app%40project.iam"),
        ("postgresql://db/x?user=u&password=p&jit=off", f"{URL}?jit=off"),
        (f"{URL}?sslrootcert=system", f"{URL}?sslrootcert=system&sslmode=verify-full"),
        (f"{URL}?statement_timeout=5000", f"{URL}?statement_timeout=5000"),
        ("postgresql+asyncpg://u:p@db/x?ssl=prefer", f"{URL}?sslmode=prefer"),
        (f"{URL}?ssl=true", f"{URL}?sslmode=require"),
        (f"{URL}?ssl=true&sslmode=prefer", f"{URL}?sslmode=require"),
        (f"{URL}?sslmode=no-verify", f"{URL}?sslmode=require"),
        (f"{URL}?schema=public&pgbouncer=true&connection_limit=1&supa=base-pooler.x", URL),
        (f"{URL}?schema=books", f"{URL}?search_path=books"),
        (f"{URL}?sslaccept=strict&sslcert=/ca", f"{URL}?sslrootcert=/ca&sslmode=verify-full"),
        ("jdbc:postgresql://db/x?user=u&password=p&ssl=true", f"{URL}?sslmode=verify-full"),
        (
            "jdbc:postgresql://db/x?user=u&password=p&ssl=true"
            "&sslfactory=org.postgresql.ssl.NonValidatingFactory",
            f"{URL}?sslmode=require",
        ),
        (
            "jdbc:postgresql://db/x?user=u@s&password=p@+&ApplicationName=a&targetServerType=master",
            "postgresql://u%40s:p%40%2B@db/x?application_name=a&target_session_attrs=primary",
        ),
        ("host=db dbname=x user=u password=p", URL),
        (r"host = db dbname=x user=u password='a \'b;c'", "postgresql://u:a%20%27b%3Bc@db/x"),
        ("host=a,::1 port=1,2 dbname=x", "postgresql://a:1,[::1]:2/x"),
        (
            "Server=db;Database=x;Port=5;User Id=u;Password=p q;Ssl Mode=VerifyFull;",
            "postgresql://u:p%20q@db:5/x?sslmode=verify-full",
        ),
        ("postgresql://u:p@a:1,[::1]:2/x", "postgresql://u:p@a:1,[::1]:2/x"),
        ("postgresql+psycopg://u:p@/x?host=a:1&host=b:2", "postgresql://u:p@a:1,b:2/x"),
        ("postgresql://u:p@localhost/x?host=/sql/a:b", "postgresql://u:p@%2Fsql%2Fa%3Ab/x"),
        ("postgresql://u@server:p@db/x", "postgresql://u%40server:p@db/x"),
        ("postgresql:///x", "postgresql:///x"),
    ],
)
def test_each_form_becomes_a_url_that_libpq_would_take(pasted, plain):
    assert parse(pasted) == parse(plain)
    assert sorted(postgres_url(pasted).replace("?", "&").split("&")) == sorted(
        plain.replace("?", "&").split("&")
    )


@pytest.mark.parametrize("password", PASSWORDS)
@pytest.mark.parametrize("written", [str, quote], ids=["as it is", "escaped"])
def test_a_password_needs_no_escaping(password, written):
    url = postgres_url(f"postgresql://u:{written(password)}@db:1/x?application_name=a@b")
    expected = {"user": "u", "password": password, "host": "db", "port": "1", "dbname": "x"}
    assert conninfo_to_dict(url) == expected | {"application_name": "a@b"}
    url = normalize(f"redis://:{written(password)}@cache:1/2")
    assert parse_url(url) == {"password": password, "host": "cache", "port": 1, "db": 2}


@given(st.text(st.characters(codec="utf-8", exclude_characters="%\0"), min_size=1))
def test_any_password_survives_being_read_twice(password):
    assert parse(postgres_url(f"postgresql://u:{password}@db/x")).password == password


@pytest.mark.parametrize(
    ("pasted", "naming"),
    [
        (f"{URL}?gssencmode=require", "gssencmode"),
        ("host=db hostaddr=::1 sslmode=verify-full", "hostaddr"),
        (f"{URL}?require_auth=scram-sha-256", "require_auth"),
        (f"{URL}?sslidentity=client.p12", "sslidentity"),
        (f"{URL}?sslfactory=com.example.Pinning", "sslfactory"),
        (f"{URL}?sslmode=requir", "sslmode"),
        (f"{URL}?sslmode=require&sslmode=disable", "sslmode twice"),
        (f"{URL}?sslmode=disable&channel_binding=require", "turns TLS off"),
        (f"{URL}?connect_timeout=soon", "connect_timeout"),
        ("postgresql://u:Correct/Horse", "@ between"),
        ("postgresql://db/x?password=Correct&Horse=9", "needs escaping"),
        ("postgresql://db/x?password=Correct&Horse", "%26"),
        ("host=db password=Correct Horse", "quotes"),
        ("host=a,b,c port=1,2", "one port"),
        ("mysql://u:CorrectHorse@db/x", "postgresql://"),
        ("CorrectHorse=9", "postgresql://"),
    ],
)
def test_what_cannot_hold_is_refused_without_being_repeated(pasted, naming):
    with pytest.raises(ValueError, match=naming) as refused:
        parse(pasted)
    assert "Correct" not in str(refused.value)
    assert "Horse" not in str(refused.value)


@pytest.mark.parametrize(
    ("pasted", "plain"),
    [
        ("cache:6379", "redis://cache:6379"),
        ("'valkeys://u:p@[::1]:1/0'", "rediss://u:p@[::1]:1/0"),
        ("redis-cli --tls -u redis://u:p@cache:1", "rediss://u:p@cache:1"),
        ("cache:1,password=a+b/c=,ssl=True,abortConnect=False", "rediss://:a%2Bb%2Fc%3D@cache:1"),
        ("redis://cache?ssl=true&family=0", "rediss://cache"),
        ("rediss://cache?ssl_cert_reqs=CERT_REQUIRED", "rediss://cache?ssl_cert_reqs=required"),
        (
            "redis+sentinel://:a/b@[::1]:1,b:2/main/3?sentinel_password=c@d",
            "redis+sentinel://:a%2Fb@[::1]:1,b:2/main/3?sentinel_password=c%40d",
        ),
        ("unix://:p@/run/redis.sock?db=1", "unix://:p@/run/redis.sock?db=1"),
    ],
)
def test_each_form_of_a_redis_address_becomes_a_url(pasted, plain):
    assert normalize(pasted) == normalize(plain) == plain


@pytest.mark.parametrize(
    "pasted", ["redis://:Correct/Horse", "redis://u:1/Horse", "rediss://c?ssl=false", "Horse"]
)
def test_a_wrong_redis_address_is_refused_without_being_repeated(pasted):
    with pytest.raises(ValueError, match="must") as refused:
        normalize(pasted)
    assert "Correct" not in str(refused.value)
    assert "Horse" not in str(refused.value)
