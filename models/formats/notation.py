"""Formats as people write them."""

import codecs
import re
import unicodedata

from varpoint.models.errors import InputError
from varpoint.models.formats.fixed import FXP
from varpoint.models.formats.variable import VP


def encoding_of(head: bytes) -> str:
    """That of text which starts so, as editors and spreadsheets save it."""
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if b"\0" in head[:2]:
        return "utf-16-le" if head[0] else "utf-16-be"
    return "utf-8-sig"


def text_of(data: bytes) -> str:
    """Only comments and titles can hold other bytes, so a Windows code page does no harm."""
    return re.sub("\r\n?", "\n", data.decode(encoding_of(data), errors="replace"))


def plain_text(text: str) -> str:
    """`text` with typeset minus signs, spaces and digits as a keyboard types them."""
    typed = re.sub("[\u2010-\u2015\u2212]", "-", unicodedata.normalize("NFKC", text))
    return re.sub("[\u200b\ufeff]", "", typed).strip()


def parse_format(text: str) -> FXP | VP:
    """Read FXP(W,F) or VP(M,[f0,f1,...]), in any case and spacing."""

    def number(word: str) -> int:
        if not re.fullmatch(r"\s*[+-]?\s*\d{1,30}\s*", word):
            raise InputError(f"'{word.strip()}' must be a whole number")
        return int("".join(word.split()))

    typed = plain_text(text).upper()
    if match := re.fullmatch(r"FXP\s*\(([^,]*),([^,]*)\)", typed):
        return FXP(number(match[1]), number(match[2]))
    if match := re.fullmatch(r"VP\s*\(([^,]*),\s*\[([^\[\]]*?),?\s*\]\s*\)", typed):
        entries = match[2].split(",") if match[2].strip() else []
        return VP(number(match[1]), [number(entry) for entry in entries])
    raise InputError("a format is written FXP(W,F) or VP(M,[f0,f1,...])")
