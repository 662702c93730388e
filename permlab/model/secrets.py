"""Secrets are read from a file or the environment at the moment of use, and kept in no model."""

import os

from permlab.model.errors import InputError
from permlab.model.lab import Secret


def reveal(secret: Secret, key: str) -> str:
    """`key` is its place in the lab file, for the message."""
    if (secret.file is None) == (secret.env is None):
        raise InputError(f'{key}: give either {{ file = "..." }} or {{ env = "..." }}')
    try:
        text = secret.file.read_text("utf-8-sig") if secret.file else os.environ.get(secret.env or "", "")
    except (OSError, ValueError):
        raise InputError(f"{key}: {secret.file} cannot be read") from None
    if not text.strip():
        raise InputError(f"{key}: {secret.file or f'the variable {secret.env}'} holds nothing")
    return text.strip()
