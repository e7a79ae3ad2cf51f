"""presets, examples, doctor and cache."""

from argparse import Namespace
from pathlib import Path

from varpoint.cli.answer import Answer, table
from varpoint.generator.design_file import load_design, preset_names
from varpoint.models.errors import ToolError
from varpoint.toolchain.cache import cache_root, cache_usage, clear_cache
from varpoint.toolchain.doctor import examine
from varpoint.toolchain.output import write_folder

EXAMPLES = Path(__file__).parent.parent / "examples"


def presets(_: Namespace) -> Answer:
    summaries = {name: load_design(name).summary for name in preset_names()}
    return Answer({"presets": summaries}, table(("preset", "what it is"), summaries.items()))


def examples(options: Namespace) -> Answer:
    found = (*EXAMPLES.glob("*"), *EXAMPLES.glob("[a-z]*/*"))
    names = sorted(path.relative_to(EXAMPLES) for path in found if path.is_file())
    # A checkout has them there already.
    if options.output.resolve() != EXAMPLES.resolve():
        for folder in sorted({name.parent for name in names}):
            files = {name.name: EXAMPLES / name for name in names if name.parent == folder}
            write_folder(options.output / folder, files, "examples", options.force)
    line = f"The manual's examples are in {options.output}."
    return Answer({"folder": options.output, "files": names}, [line])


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
