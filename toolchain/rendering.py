"""Jinja2 templates: a package's own, and those of `rtl_templates`."""

import hashlib
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

import jinja2
from jinja2.bccache import Bucket

from varpoint.toolchain.cache import cache_root, digest, source_digest

TOP = Path(__file__).parent.parent
SEAL_BYTES = hashlib.sha256().digest_size


class _CompiledTemplates(jinja2.BytecodeCache):
    """Compiling the templates takes longer than all else that a short command does. It is only a
    saving, so a cache that cannot be used is no error."""

    def _folder(self) -> Path:
        return cache_root() / "templates" / digest(jinja2.__version__, source_digest("toolchain"))

    def load_bytecode(self, bucket: Bucket) -> None:
        with suppress(OSError):
            data = (self._folder() / bucket.key).read_bytes()
            if data[:SEAL_BYTES] == hashlib.sha256(data[SEAL_BYTES:]).digest():
                bucket.bytecode_from_string(data[SEAL_BYTES:])

    def dump_bytecode(self, bucket: Bucket) -> None:
        data = bucket.bytecode_to_string()
        with suppress(OSError):
            self._folder().mkdir(parents=True, exist_ok=True)
            (self._folder() / bucket.key).write_bytes(hashlib.sha256(data).digest() + data)


class Templates:
    """`helpers` are what the templates may call, and `filters` what they may filter with."""

    def __init__(
        self,
        package: str,
        helpers: Iterable[Callable[..., object]] = (),
        filters: Iterable[Callable[..., object]] = (),
    ) -> None:
        self._environment = jinja2.Environment(
            loader=jinja2.FileSystemLoader([TOP / package / "templates", TOP / "rtl_templates"]),
            undefined=jinja2.StrictUndefined,
            autoescape=jinja2.select_autoescape(["html.j2"], default_for_string=False),
            bytecode_cache=_CompiledTemplates(),
            trim_blocks=True,
            lstrip_blocks=True,
            keep_trailing_newline=True,
        )
        self._environment.globals |= {helper.__name__: helper for helper in helpers}
        self._environment.filters |= {function.__name__: function for function in filters}

    def render(self, template: str, /, **context: object) -> str:
        return self._environment.get_template(f"{template}.j2").render(context)
