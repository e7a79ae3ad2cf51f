"""Ties what a design was confirmed on to the keys that it then had, so that an edit voids it."""

import hashlib
from dataclasses import fields

from varpoint.models.designs.design import Design

# With power saving off, these change no result. Any other key does, also one that is added later.
_HARMLESS = """
name confirmed_on confirmed_keys cspade muting cuts adder_levels carry_save partial_products packing
three_multipliers recode_weights fused_products matrices fold tag_bits clock_enable async_reset
"""
HARMLESS_KEYS = frozenset(_HARMLESS.split())
DIGEST_BYTES = 4


def result_keys_digest(design: Design) -> str:
    """Keys at their defaults are left out, so that a release with more keys gives the same."""
    given = {f.name: v for f in fields(design) if (v := getattr(design, f.name)) != f.default}
    text = "".join(f"{key}={given[key]};" for key in sorted(given.keys() - HARMLESS_KEYS))
    return hashlib.blake2s(text.encode(), digest_size=DIGEST_BYTES).hexdigest()
