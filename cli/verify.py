"""prove, mutate and regress."""

from argparse import Namespace
from dataclasses import asdict

from varpoint import defaults
from varpoint.cli.answer import Answer, table
from varpoint.generator.design_file import load_design
from varpoint.models.errors import InputError
from varpoint.tb.formal.solver import Proof
from varpoint.tb.regress import mutation, regression
from varpoint.tb.regress.library import library_rtl_named
from varpoint.tb.run.launch import SimulatorName
from varpoint.tb.run.prove import prove_design, prove_rtl
from varpoint.tb.run.sources import Rtl, rtl_under_test
from varpoint.toolchain.output import check_folder, write_folder
from varpoint.toolchain.parallel import in_parallel


def _proof_result(proof: Proof) -> str:
    if proof.counterexample:
        return "FAILED"
    return f"proved: {proof.method}" if proof.proved else f"NOT PROVED: {proof.method}"


def _library_operator(options: Namespace) -> Rtl | None:
    if not (found := library_rtl_named(options.design)):
        return None
    if options.rtl or found.design.has_clock:
        raise InputError(
            f"{options.design}: of the library, only a converter or a multiplier is proved, and "
            "with no --rtl; check the rest with varpoint sim"
        )
    # It is held to the generated module, as an edited copy of that would be.
    return Rtl(found.design, found.sources)


def prove(options: Namespace) -> Answer:
    of_library = _library_operator(options)
    rtl = of_library or rtl_under_test(load_design(options.design), options.rtl)
    results = prove_rtl(rtl) if of_library or options.rtl else prove_design(rtl.design)
    failures = [result for result in results if not result.proved]
    rows = [(result.subject, result.claim, _proof_result(result)) for result in results]
    lines = table(("module", "property", "result"), rows)
    lines += [
        f"{r.subject}, {r.claim}: counterexample {r.counterexample}"
        for r in failures
        if r.counterexample
    ]
    lines += [f"FAILED: {fault}" for fault in rtl.faults]
    data = {
        "proved": len(results) - len(failures),
        "failed": len(failures) + len(rtl.faults),
        "properties": list(map(asdict, results)),
        "delivery_faults": rtl.faults,
        "hazards": rtl.hazards,
    }
    return Answer(data, lines, not data["failed"])


def mutate(options: Namespace) -> Answer:
    named = [mutation.Target(load_design(name), options.axi) for name in options.designs]
    targets = named or mutation.usual_targets()
    tallies = list(
        in_parallel(lambda target: mutation.mutate(target, options.faults, options.seed), targets)
    )
    rows = [(t.design, t.seeded, t.caught, t.equivalent, len(t.survivors)) for t in tallies]
    seeded, caught, equivalent, survived = (sum(int(row[n]) for row in rows) for n in range(1, 5))
    share = caught / max(caught + survived, 1)
    lines = table(
        ("design", "faults", "caught", "proved equivalent", "survived"),
        [*rows, ("all", seeded, caught, equivalent, survived)],
    )
    lines += [f"survivor in {t.design}: {fault}" for t in tallies for fault in t.survivors]
    lines += [
        f"Caught {share:.1%} of the faults not proved equivalent; {mutation.REQUIRED_SHARE:.0%} "
        "are required."
    ]
    data = {
        "faults": seeded,
        "caught": caught,
        "equivalent": equivalent,
        "share": share,
        "designs": list(map(asdict, tallies)),
    }
    return Answer(data, lines, share >= mutation.REQUIRED_SHARE)


def regress(options: Namespace) -> Answer:
    check_folder(options.output, ("junit.xml", "summary.txt"), options.force)
    simulators: list[SimulatorName] = [options.sim] if options.sim else ["verilator", "icarus"]
    seeds = options.seeds or defaults.REGRESSION_SEEDS[: 1 if options.quick else None]
    offered = regression.jobs_for(options.designs, simulators, seeds, options.quick)
    chosen = [job for job in offered if not options.suite or job.suite in options.suite]
    if not chosen:
        raise InputError(f"--suite {options.suite[0]}: has no job for these designs")
    results = regression.run_jobs(chosen)
    failed = sum(not result.passed for result in results)
    rows = [(r.suite, r.name, "PASS" if r.passed else "FAIL", r.detail) for r in results]
    lines = [
        *table(("suite", "job", "result", "detail"), rows),
        f"{len(results) - failed} passed, {failed} failed",
    ]
    files = {"junit.xml": regression.junit_xml(results), "summary.txt": "\n".join(lines) + "\n"}
    files |= {name: text for result in results for name, text in result.files.items()}
    write_folder(options.output, files, "regress", options.force)
    jobs = [
        {key: value for key, value in asdict(result).items() if key != "files"}
        for result in results
    ]
    data = {"passed": len(results) - failed, "failed": failed, "jobs": jobs}
    return Answer(data, [*lines, f"JUnit XML: {options.output / 'junit.xml'}"], not failed)
