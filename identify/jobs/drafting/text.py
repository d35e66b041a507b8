"""A draft as YAML, with comments that say what is left to do."""

import json
import re
from collections import Counter
from collections.abc import Sequence

from ...board.board import PLACEHOLDER
from ...readers.stackups.stackup import Stackup
from .layers import layer_in, ohms_in, size_in
from .lines import DataFile, DraftLine, Evidence, Member

_USUAL_PS_PER_MM = 6.3  # at an effective permittivity of 3.6


def quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def _ports(file: DataFile) -> int:
    if match := re.fullmatch(r"\.s(\d+)p.*", file.suffix):
        return int(match[1])
    return file.probe.ports if file.probe else 2


def _in_order(line: DraftLine) -> list[Member]:
    """Shortest first, as far as that is known."""
    if all(line.length_of(member) for member in line.members):
        return sorted(line.members, key=lambda member: member.reading.metres)
    first = line.members[0].file.probe
    return sorted(line.members, key=lambda one: one.file.probe.after(first) if first and one.file.probe else 0)


def _file_row(line: DraftLine, member: Member, shortest: Member) -> str:
    length = line.length_of(member)
    keys = f"path: {quoted(member.file.path)}, length: {length or PLACEHOLDER}"
    if _ports(member.file) not in (2, 4):
        keys += f", ports: {PLACEHOLDER}"
    row = f"      - {{{keys}}}"
    if not length and member is not shortest and member.file.probe and shortest.file.probe:
        ps = member.file.probe.after(shortest.file.probe) * 1e12
        row += f"   # {ps:.0f} ps more than the first: roughly {ps / _USUAL_PS_PER_MM:.0f} mm"
    return row


def remark(line: DraftLine) -> str:
    """On how far its lengths can be trusted."""
    if len(line.members) < 2:
        return "a line needs two lengths: add one, or merge this with its twin"
    if line.evidence == Evidence.DELAYS_MATCH_LENGTHS and line.members[0].reading.bare_number:
        return "the names give no unit, and only this one fits the files' delays"
    if line.evidence == Evidence.DELAYS_MATCH_LENGTHS:
        return "the files' delays agree with these lengths"
    if line.evidence == Evidence.DELAYS_DIFFER and line.members[0].reading.length:
        return "the files' delays contradict the lengths in their names"
    return ""


def _rows_by_layer(line: DraftLine, stackup: Stackup, is_a_pair: bool) -> list[str]:
    named, ohms = layer_in(stackup, line.name), ohms_in(line.name)
    sizes = {"width": size_in(line.name, "w|width")}
    if is_a_pair:
        sizes["spacing"] = size_in(line.name, "s|space|spacing")
    if not named:
        blanks = ", ".join(f"{key}: {size or '... um'}" for key, size in sizes.items())
        return [f"    # section: {{layer: ..., {blanks}}}   # its name gives no one layer of the stack-up"]
    rows = []
    if ohms and not sizes["width"]:
        rows.append(f"    impedance: {ohms}   # the target. If you know the drawn width, state that in its place")
        del sizes["width"]
    layer = named.layer.name if re.fullmatch(r"[A-Za-z][\w.]*\w", named.layer.name) else quoted(named.layer.name)
    keys = ", ".join([f"layer: {layer}", *(f"{key}: {size or PLACEHOLDER}" for key, size in sizes.items())])
    return [*rows, f"    section: {{{keys}}}" + "   # counted from the top: check it" * named.is_counted]


def _line_rows(line: DraftLine, name: str, stackup: Stackup | None) -> list[str]:
    is_a_pair = _ports(line.members[0].file) == 4
    sizes = ["width", "thickness", "below", "above", *["spacing"] * is_a_pair]
    section = ", ".join(["kind: stripline", *(f"{size}: ... um" for size in sizes)])
    rows = [f"  - name: {quoted(name)}"]
    rows += _rows_by_layer(line, stackup, is_a_pair) if stackup else [f"    # section: {{{section}}}"]
    members, comment = _in_order(line), f"   # {remark(line)}" if remark(line) else ""
    return [*rows, f"    files:{comment}", *(_file_row(line, member, members[0]) for member in members)]


def _distinct_names(lines: Sequence[DraftLine]) -> list[str]:
    shared = Counter(line.name for line in lines)
    seen = Counter()
    names = []
    for line in lines:
        name = line.name if shared[line.name] == 1 else line.name + line.members[0].file.suffix
        seen[name] += 1
        names.append(name if seen[name] == 1 else f"{name} {seen[name]}")
    return names


def draft_text(
    head: Sequence[str],
    lines: Sequence[DraftLine],
    has_one_ports: bool,
    switch_terms: str | None,
    stackup: Stackup | None,
) -> str:
    kinds = (
        "# Its kind may also be microstrip or coplanar, which have no `above`; the latter has a `gap`.\n"
        "# A coplanar line with no plane under it needs `planes: []`."
    )
    if stackup:
        layers = quoted(", ".join(one.name for one in stackup.copper))
        kinds = f"# The stack-up gives the other sizes. Its layers are {layers}."
    rows = [
        "# Check the lengths against the drawing: they were read from the file names.",
        "# Loss, impedance and verdicts need no `section`. The materials do: give sizes like 83 +- 12 um.",
        kinds,
        "# limits: [{at: 16 GHz, max_loss: 0.9 dB/in}, {impedance: 85 +- 8.5 ohm}]",
        *head,
        "# datasheet: {dk: 3.66, df: 0.0117, at: 1 GHz}   # with one width, this separates roughness from Df",
        "# calibrated: false                               # for raw analyser data",
    ]
    if switch_terms:
        is_raw = any(one.file.probe and not one.file.probe.is_reciprocal for line in lines for one in line.members)
        key = f"switch_terms: {quoted(switch_terms)}"
        rows.append(f"{key}   # the lines' files look raw" if is_raw else f"# {key}   # only for raw data")
    elif has_one_ports:
        rows.append("# switch_terms: {forward: a.s1p, reverse: b.s1p}  # if the folder's 1-port files are these")
    rows.append("lines:")
    for line, name in zip(lines, _distinct_names(lines)):
        rows += _line_rows(line, name, stackup)
    return "\n".join(rows) + "\n"
