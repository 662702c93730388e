"""Secrets are read from a file or the environment at the moment of use, and are kept in no model."""

import os

from permlab.model.errors import InputError, Mistake
from permlab.model.fact import Fact
from permlab.model.lab import Secret


def reveal(secret: Secret, key: str) -> str:
    """Return the secret's text. `key` is its place in the lab file, which any InputError names."""

    def refusal(why: str) -> InputError:
        return InputError(Mistake(key, Fact.text(why)))

    if (secret.file is None) == (secret.env is None):
        raise refusal('give either { file = "..." } or { env = "..." }')
    try:
        text = secret.file.read_text("utf-8-sig") if secret.file else os.environ.get(secret.env or "", "")
    except (OSError, ValueError):
        raise refusal(f"{secret.file} cannot be read") from None
    if not text.strip():
        raise refusal(f"{secret.file or f'the variable {secret.env}'} holds nothing")
    return text.strip()
