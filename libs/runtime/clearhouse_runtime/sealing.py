"""Encrypts the secrets that must be stored and read back."""

import base64
import hashlib
from typing import Annotated

from cryptography.fernet import Fernet, MultiFernet
from pydantic import Field

from clearhouse_runtime.settings import CommaSeparated, Secret, Settings


class SealingSettings(Settings):
    encryption_keys: Annotated[list[Secret], CommaSeparated, Field(min_length=1)]

    def sealer(self) -> MultiFernet:
        """Encrypts with the first key and decrypts with any, so that keys can be rotated."""
        digests = [hashlib.sha256(key.get_secret_value().encode()) for key in self.encryption_keys]
        return MultiFernet([Fernet(base64.urlsafe_b64encode(each.digest())) for each in digests])
