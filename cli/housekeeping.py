"""presets, doctor and cache."""

from argparse import Namespace

from varpoint.cli.answer import Answer, table
from varpoint.generator.design_file import load_design, preset_names
from varpoint.models.errors import ToolError
from varpoint.toolchain.cache import cache_root, cache_usage, clear_cache
from varpoint.toolchain.doctor import examine


def presets(_: Namespace) -> Answer:
    summaries = {name: load_design(name).summary for name in preset_names()}
    return Answer({"presets": summaries}, table(("preset", "what it is"), summaries.items()))


def doctor(options: Namespace) -> Answer:
    findings = examine()
    rows = [(f.tool, "ok" if f.found else "missing", f.needed_for, f.detail) for f in findings]
    answer = Answer(
        {"tools": [f._asdict() for f in findings]},
        table(("tool", "state", "needed for", "detail"), rows),
    )
    if missing := [finding for finding in findings if finding.required and not finding.found]:
        answer.show(options.json)
        raise ToolError(missing[0].detail)
    return answer


def cache(options: Namespace) -> Answer:
    if options.clear:
        clear_cache()
    usage = cache_usage()
    rows = [(kind, use["entries"], f"{use['bytes'] / 1e6:.1f}") for kind, use in usage.items()]
    lines = table(("kind", "entries", "MB"), rows) if rows else ["It is empty."]
    return Answer({"path": cache_root(), "kinds": usage}, [f"The cache is {cache_root()}", *lines])
