"""Attributes, comments and keywords that only synthesis obeys, or only simulation."""

from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

from pyslang.syntax import SyntaxKind

from varpoint.toolchain.verilog_syntax import Parsed, lexemes, line_of, tokens_of, words_of
from varpoint.toolchain.verilog_text import switch_of

FULL, PARALLEL = "full_case", "parallel_case"
# A comment that starts with one of these speaks to a tool.
VENDORS = "synopsys synthesis pragma cadence ambit exemplar altera xilinx mentor rtl_synthesis"

_BY_EFFECT = {
    "lets synthesis leave out choices of a case statement": f"{FULL} {PARALLEL}",
    "has synthesis leave the logic out, or put other logic in its place": (
        "blackbox black_box syn_black_box whitebox lib_whitebox abc9_box box_type map_to_module "
        "map_to_operator map_to_entity via_celltype techmap_celltype built_in translate_off "
        "syn_macro"
    ),
    "has synthesis take comments for code or commands": "read_comments_as_hdl dc_script_begin "
    "dc_tcl_script_begin script_begin",
    "lets synthesis drop storage that a simulator keeps": "nosync nolatches",
    "lets synthesis assume that some values never occur": "one_hot one_cold onehot "
    "infer_onehot_mux",
    "lets a memory give any value for a word that is read while it is written": "no_rw_check "
    "rw_addr_collision add_pass_through_logic_to_inferred_rams",
    "gives a signal a value or a driver that no simulator sees": "anyconst anyseq allconst allseq "
    "defaultvalue wand wor gclk",
}
EFFECTS = {word: effect for effect, words in _BY_EFFECT.items() for word in words.split()}

# These change how the logic is built, but not what it does. Synplify's start with "syn_".
HINTS = (
    "keep keep_hierarchy dont_touch dont_merge dont_replicate dont_retime preserve noprune hier "
    "ram_style ramstyle rom_style romstyle ram_block rom_block logic_block ram_decomp mem2reg "
    "nomem2reg cascade_height use_dsp use_dsp48 multstyle mult_style dspstyle max_fanout maxfan "
    "mark_debug async_reg shreg_extract srl_style srlstyle iob useioff extract_enable "
    "extract_reset direct_enable direct_reset retiming_forward retiming_backward allow_retiming "
    "encoding fsm_encoding equivalent_register_removal x_interface_info x_interface_parameter "
    "x_interface_mode sync_set_reset async_set_reset loc rloc bel init src top"
)
# A simulator gives these a meaning that no standard cell has.
ONLY_SIMULATED = {
    **dict.fromkeys(("pullup", "pulldown", "tri0", "tri1", "trireg"), "drives a signal"),
    "`unconnected_drive": "drives open inputs",
    "`protect": "hides code",
    "`protected": "hides code",
}


# The directives on each case statement, by the file and the byte of its keyword.
Marks: TypeAlias = dict[tuple[str, int], set[str]]


class Directives(NamedTuple):
    """`unknown` names the attributes that are neither known hints nor known to do harm."""

    hazards: list[str]
    of_cases: Marks
    unknown: list[str]


def _said(parsed: Parsed) -> Iterator[tuple[str, int, list[str]]]:
    """The file, the byte and the words of each attribute, and of each comment for a tool."""
    for attribute in parsed.nodes(SyntaxKind.AttributeSpec):
        text = " ".join(token.rawText for token in tokens_of(attribute))
        yield *parsed.where(attribute.name.location), words_of(text)
    for file, text in parsed.sources.items():
        for comment in (lexeme for lexeme in lexemes(text) if not lexeme.kind):
            if set(comment.words[:1]) & set(VENDORS.split()) and not switch_of(comment):
                yield file, comment.start, comment.words


def _keywords(parsed: Parsed) -> Iterator[str]:
    for file, text in parsed.sources.items():
        before = ""
        for _, word, byte in lexemes(text):
            if effect := ONLY_SIMULATED.get(f"`{word}" if before == "`pragma" else word):
                yield f"{file}:{line_of(text, byte)}: {word} {effect} in a way that tools differ on"
            before = word


def directives_of(parsed: Parsed) -> Directives:
    # From a statement's attributes up to its first choice.
    heads = [
        (parsed.where(case.sourceRange.start), parsed.where(case.items[0].sourceRange.start), case)
        for case in parsed.nodes(SyntaxKind.CaseStatement)
        if case.items
    ]
    names = (attribute.name.valueText for attribute in parsed.nodes(SyntaxKind.AttributeSpec))
    known = {*HINTS.split(), *EFFECTS}
    unknown = {n for n in names if known.isdisjoint({n.lower(), n.lower().removeprefix("syn_")})}
    found = Directives(list(_keywords(parsed)), {}, sorted(unknown))
    for file, byte, words in _said(parsed):
        marked = [case for start, end, case in heads if start <= (file, byte) < end]
        for word in (word for word in dict.fromkeys(words) if word in EFFECTS):
            if marked and word in (FULL, PARALLEL):
                keyword = parsed.where(marked[0].caseKeyword.location)
                found.of_cases.setdefault(keyword, set()).add(word)
            else:
                place = f"{file}:{line_of(parsed.sources[file], byte)}"
                found.hazards.append(f"{place}: {word} {EFFECTS[word]}; remove it")
    return found
