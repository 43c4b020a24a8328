"""What the MCP server keeps in memory of its callers' purchases."""

from dataclasses import dataclass

from clearhouse._mcp_server import purchases


@dataclass(kw_only=True)
class Sized(purchases.Purchase):
    size: int = 0

    def measure_bytes(self):
        return self.size


def kept(store, owner, names):
    return [name for name in names if store.get(owner, name)]


def test_a_busy_caller_crowds_out_only_its_own_purchases(monkeypatch):
    monkeypatch.setattr(purchases, "MAX_KEPT_PER_CALLER", 2)
    monkeypatch.setattr(purchases, "MAX_KEPT_BYTES", 10)
    store = purchases.Purchases()
    store.keep("quiet", "a", Sized(size=4))
    for name in "abc":
        store.keep("busy", name, Sized(size=1))
    assert kept(store, "busy", "abc") == ["b", "c"]
    store.keep("busy", "d", Sized(size=6))
    assert (kept(store, "quiet", "a"), kept(store, "busy", "abcd")) == (["a"], ["d"])


def test_the_purchase_that_was_used_longest_ago_goes_first(monkeypatch):
    monkeypatch.setattr(purchases, "MAX_KEPT", 2)
    store = purchases.Purchases()
    for owner in "one", "two":
        store.keep(owner, "a", Sized())
    store.get("one", "a")
    store.keep("three", "a", Sized())
    assert [bool(store.get(each, "a")) for each in ("one", "two", "three")] == [True, False, True]
