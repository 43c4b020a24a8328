"""The limits that the OpenAPI document states, and requests that reach them."""

from dataclasses import dataclass

from tests.support.description import DOCUMENT

_OUTWARDS = {"maxLength": 1, "maxItems": 1, "maximum": 1, "minItems": -1, "minimum": -1}


@dataclass(frozen=True)
class Limit:
    place: tuple
    """`query` or `body`, and then the way to the field."""
    keyword: str
    bound: int

    @property
    def field(self):
        return ".".join(map(str, self.place[1:]))

    def beyond(self):
        """Just past it, and far past it where a request has room for that."""
        step = _OUTWARDS[self.keyword]
        far = {"maxLength": 30_000, "maxItems": 1000, "minItems": 1}.get(self.keyword, 10**40)
        return sorted({self.bound + step, self.bound + step * far})


def fields_of(operation):
    """Each place in the query or the body, with its schema."""
    for parameter in operation["parameters"]:
        if parameter["in"] == "query":
            yield from _within(parameter["schema"], ("query", parameter["name"]))
    if body := operation.get("requestBody"):
        yield from _within(body["content"]["application/json"]["schema"], ("body",))


def limits_of(operation):
    return [
        Limit(place, keyword, int(schema[keyword]))
        for place, schema in fields_of(operation)
        for keyword in _OUTWARDS
        if keyword in schema
    ]


def is_bounded(schema):
    match schema.get("type"):
        case "string":
            return bool({"maxLength", "enum", "const", "format"} & set(schema))
        case "array":
            return "maxItems" in schema
        case "object":
            return bool({"properties", "maxProperties", "x-max-bytes"} & set(schema))
    return "type" in schema


def reaching(limit, size, request, samples):
    """The request with this size in the limit's place. `samples` has valid values, by name."""

    def put(holder, place, name):
        if not place:
            return _of_size(limit.keyword, size, holder or samples.get(name))
        step, *rest = place
        holder = holder or samples.get(name)
        if step == 0:
            return [put(holder[0] if holder else None, rest, None)]
        return (holder or {}) | {step: put((holder or {}).get(step), rest, step)}

    return put(request, limit.place, None)


def _of_size(keyword, size, sample):
    match keyword:
        case "maxLength":
            # An id or a hash has one length, so only blanks around it can reach the limit.
            return sample.ljust(size) if sample else "x" * size
        case "maxItems" | "minItems":
            return sample[:1] * size if sample else [f"item {n}" for n in range(size)]
    return size


def _within(schema, place):
    if "$ref" in schema:
        schema = DOCUMENT["components"]["schemas"][schema["$ref"].rpartition("/")[2]]
    if choices := schema.get("anyOf") or schema.get("oneOf"):
        for choice in choices:
            yield from _within(choice, place)
        return
    yield place, schema
    for name, member in schema.get("properties", {}).items():
        yield from _within(member, (*place, name))
    if "items" in schema:
        yield from _within(schema["items"], (*place, 0))
