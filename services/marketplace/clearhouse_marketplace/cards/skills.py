"""What an agent offers to do."""

import re
import unicodedata
from collections import Counter
from itertools import groupby
from typing import NamedTuple

from pydantic import BaseModel, Field

from clearhouse_marketplace.cards import media_types
from clearhouse_marketplace.cards.fields import MAX_ITEMS, Fields

_MAX_NAMES = 500
"""The most skill ids and tags that a card may have. Each of its listings repeats them all."""
_UNUSED = "examples", "security", "securityRequirements"


class Skill(BaseModel):
    id: str
    name: str
    description: str
    tags: list[str]
    input_modes: list[str]
    output_modes: list[str]
    price: int | None = None
    currency: str | None = None
    # These only go into the index, where searches and work orders may still ask for them.
    former_id: str = Field("", exclude=True)
    """The id that an earlier release makes from the name."""
    written_input_modes: list[str] = Field([], exclude=True)
    written_output_modes: list[str] = Field([], exclude=True)

    @property
    def ids(self) -> list[str]:
        return list(dict.fromkeys([self.id, self.former_id or self.id]))


class Modes(NamedTuple):
    full: list[str]
    written: list[str]


PLAIN_TEXT = Modes(["text/plain"], [])


class _Named(NamedTuple):
    """A skill's fields, with each id that it could go by. Any of those may be empty."""

    given: Fields
    name: str
    written_id: str
    former_id: str


def of(card: Fields, capabilities: Fields, inputs: Modes, outputs: Modes) -> list[Skill]:
    """Raises `UnusableCard` only for what stands in A2A's own `skills`."""
    declared = card.each("skills", "name")
    if not declared and isinstance(capabilities.peek("skills"), list):
        card.warn("skills", "was read from capabilities")
        declared = capabilities.each_unofficial("skills", "name")
    named = list(map(_named, declared))
    claims = Counter(
        claim for e in named for claim in {e.written_id.casefold(), e.former_id.casefold()}
    )
    skills: dict[str, Skill] = {}
    official: set[str] = set()
    for each in named:
        given = each.given
        if not (skill_id := _id_of(each, claims)):
            if not given.is_unofficial:
                raise given.unusable("id", "is missing, and so is the name")
            given.warn("name", "is missing, so this skill was left out")
        elif skill_id.casefold() in skills:
            given.warn("id", "is used twice, so this skill was left out")
        else:
            skill = skills[skill_id.casefold()] = _skill(each, skill_id, inputs, outputs)
            official.update([] if given.is_unofficial else [skill.id])
            official.update(skill.tags if given.is_official("tags") else [])
    if not skills:
        card.warn("skills", "is empty, so no search by skill finds the agent")
    _limit_names(card, list(skills.values()), official)
    return list(skills.values())


def modes(holder: Fields, name: str, alias: str) -> Modes | None:
    written = holder.words(name, alias)
    if any("/" not in each for each in written):
        holder.warn(name, "should hold media types, such as text/plain")
    full = dict.fromkeys(mode for each in written for mode in media_types.all_in(each))
    return Modes(holder.cut(name, list(full), MAX_ITEMS), written) if full else None


def _named(given: Fields) -> _Named:
    name = given.prose("name", "skillName", "displayName", "title")
    key = "" if " " in given.key else given.key
    written_id = given.text("id", "skillId", "identifier") or key
    has_id = given.as_written.get("id") not in (None, "")
    former_id = written_id if has_id else "-".join(re.findall(r"\w+", name.lower()))
    return _Named(given, name, written_id, former_id)


def _id_of(skill: _Named, claims: Counter[str]) -> str:
    """An id under another name, such as `skill_id`, counts only if no other skill has it."""
    given, name, written_id, former_id = skill
    if written_id and (written_id == former_id or claims[written_id.casefold()] == 1):
        return written_id
    if from_name := _slug(name):
        problem = "is used twice" if written_id else "is missing"
        given.warn("id", f"{problem}, and was made from the name")
    return from_name or written_id


def _slug(name: str) -> str:
    """Marks belong to their word, as the vowels of Thai and Hindi do."""
    runs = groupby(
        unicodedata.normalize("NFC", name.lower()),
        lambda each: each == "_" or unicodedata.category(each)[0] in "LMN",
    )
    return "-".join("".join(run) for is_word, run in runs if is_word)


def _skill(named: _Named, skill_id: str, inputs: Modes, outputs: Modes) -> Skill:
    given = named.given
    description, tags = given.prose("description", "summary", limit=2000), _tags(given)
    inputs = modes(given, "inputModes", "inputTypes") or inputs
    outputs = modes(given, "outputModes", "outputTypes") or outputs
    given.warn_of_unread(_UNUSED)
    return Skill(
        id=skill_id,
        name=named.name or skill_id,
        description=description,
        tags=tags,
        input_modes=inputs.full,
        output_modes=outputs.full,
        former_id=named.former_id,
        written_input_modes=inputs.written,
        written_output_modes=outputs.written,
    )


def _tags(skill: Fields) -> list[str]:
    if not (tags := skill.words("tags", "keywords")):
        skill.warn("tags", "is missing, so fewer searches find the skill")
    examples = skill.peek("examples")
    if isinstance(examples, list) and any(isinstance(each, dict) for each in examples):
        skill.warn("examples", "should hold only text")
    return tags


def _limit_names(card: Fields, skills: list[Skill], official: set[str]) -> None:
    """Refuses too many `official` ids and tags. Other tags fill the room that is left."""
    problem = f"has more than {_MAX_NAMES} different ids and tags"
    if len(official) > _MAX_NAMES:
        raise card.unusable("skills", problem)
    kept = official | {each.id for each in skills}
    for skill in skills:
        for tag in skill.tags:
            if len(kept) < _MAX_NAMES:
                kept.add(tag)
        if not kept.issuperset(skill.tags):
            card.warn("skills", f"{problem}, so some tags were left out")
            skill.tags = [tag for tag in skill.tags if tag in kept]
