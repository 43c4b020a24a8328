"""The file of saved profiles. A profile is an exchange's URL and a key for it, under a name."""

import contextlib
import json
import os
import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from clearhouse_cli.client.files import text_of
from clearhouse_cli.failure import Failure
from clearhouse_cli.private_files import write_json_privately

MAX_PROFILES = 1000
_VERSION = 1
_NAME = re.compile(r"\w[\w.@-]{0,63}")


@dataclass(frozen=True, slots=True)
class Profile:
    name: str
    url: str
    api_key: str = field(repr=False)
    identity: str = ""
    """Whose key it was when it was saved, in words."""


@dataclass(slots=True)
class Profiles:
    by_name: dict[str, Profile] = field(default_factory=dict)
    current: str | None = None
    """The name of the profile that serves when nothing else gives a key."""

    def get(self, name: str) -> Profile:
        if name in self.by_name:
            return self.by_name[name]
        known = f"The profiles are {', '.join(self.by_name)}" if self.by_name else "None is saved"
        raise Failure(f"There is no profile {name!r:.80}. {known}. `clearhouse login` saves one.")

    def check_room(self, name: str, api_key: str | None, *, replace: bool) -> None:
        """Refuses a name under which `api_key`, or a key that is yet to come, cannot be saved."""
        if not _NAME.fullmatch(name):
            raise Failure(
                f"{name!r:.80} cannot name a profile. Use up to 64 letters, digits and _ . @ -, "
                "and begin with a letter or a digit."
            )
        old = self.by_name.get(name)
        if old is None and len(self.by_name) >= MAX_PROFILES:
            raise Failure(f"There are {MAX_PROFILES} profiles. `clearhouse logout` removes one.")
        # The exchange shows a key once, so the profile may hold the only copy.
        if old and old.api_key != api_key and not replace:
            raise Failure(
                f"The profile {name} holds another key. Choose another name, or add --replace to "
                "overwrite that key."
            )

    def put(self, profile: Profile, *, replace: bool) -> None:
        """Saves a profile. The very first one becomes the current profile."""
        self.check_room(profile.name, profile.api_key, replace=replace)
        if not self.by_name:
            self.current = profile.name
        self.by_name[profile.name] = profile

    def remove(self, name: str) -> None:
        """No other profile becomes current, so that no command spends from it by surprise."""
        del self.by_name[self.get(name).name]
        if self.current == name:
            self.current = None


def path() -> Path:
    config = Path(os.environ.get("XDG_CONFIG_HOME", "").strip())
    # Without a home directory, `expanduser` leaves a path at which there are no profiles.
    home = Path(os.path.expanduser("~"))  # noqa: PTH111
    return (config if config.is_absolute() else home / ".config") / "clearhouse" / "profiles.json"


def load() -> Profiles:
    """Needs no lock, since the file is only ever replaced as a whole."""
    file = path()
    try:
        # Unlike `Path.exists`, this does not fail in a home directory of another user.
        text = text_of(file) if os.path.exists(file) else ""  # noqa: PTH110
        return _parse(json.loads(text)) if text.strip() else Profiles()
    except OSError as error:
        raise Failure(f"Cannot read {file}: {error.strerror}.") from None
    except (ValueError, RecursionError) as error:
        raise Failure(
            f"{file} is damaged: {error}. Mend it, or move it away and sign in again."
        ) from None


@contextlib.contextmanager
def changing() -> Iterator[Profiles]:
    """Yields the profiles under a lock, and saves them if the block succeeds."""
    file = path()
    try:
        file.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        with file.with_suffix(".lock").open("a") as lock:
            _wait_for(lock.fileno())
            profiles = load()
            yield profiles
            write_json_privately(file, _serialize(profiles))
    except OSError as error:
        raise Failure(f"Cannot write {file}: {error.strerror}.") from None


def _wait_for(lock: int) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(lock, msvcrt.LK_LOCK, 1)
    else:
        import fcntl

        fcntl.flock(lock, fcntl.LOCK_EX)


def _serialize(profiles: Profiles) -> object:
    entries = {
        name: {"url": each.url, "api_key": each.api_key, "identity": each.identity}
        for name, each in sorted(profiles.by_name.items())
    }
    return {"version": _VERSION, "current": profiles.current, "profiles": entries}


def _parse(content: object) -> Profiles:
    match content:
        case {"version": int(version)} if version > _VERSION:
            raise Failure(f"{path()} has version {version} of the format. Upgrade clearhouse.")
        case {"version": int(), "profiles": dict(entries), **rest}:
            by_name = {name: _parse_entry(name, entry) for name, entry in entries.items()}
            current = str(rest.get("current") or "")
            return Profiles(by_name, current if current in by_name else None)
    raise ValueError('it needs a number as "version" and an object as "profiles"')


def _parse_entry(name: str, entry: object) -> Profile:
    match entry:
        case {"url": str(url), "api_key": str(key), **rest} if url.strip() and key.strip():
            return Profile(name, url.strip(), key.strip(), str(rest.get("identity") or ""))
    raise ValueError(f'the profile {name!r:.80} needs a "url" and an "api_key"')
