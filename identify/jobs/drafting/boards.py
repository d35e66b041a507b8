"""Finding the parts of paths that name a board, so that placeholders can stand for them."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

from ...readers.stackups.stackup import Stackup
from .delays import Probe
from .layers import layers_in
from .names import UNIT, split_suffix

_BOARD_WORD = r"(?:lot|batch|panel|pnl|pn|p|board|brd|pcb|dut|sn|serial|sample|unit)"
_OF_A_LINE = re.compile(
    rf"(?:w|width|layer|lyr|sig|in|line|trace|pair|z|se|diff?|msl?|sl|cpwg?)[\d.p]*|[a-z]{{0,3}}[\d.,p]+(?:{UNIT}|ohms?)"
    r"|top|bot(?:tom)?|inner|outer|narrow|medium|wide|smooth|rough|thru|short|long|stripline|microstrip",
    re.IGNORECASE,
)
_SAMPLES = 3  # pairs of files that are opened to see whether a part of their names is a length


class Place(NamedTuple):
    """Of a word in a path."""

    in_file_name: bool
    number: int  # of the folder, or of the word in the file's name


class Word(NamedTuple):
    text: str
    start: int
    before: str


class Boards(NamedTuple):
    names: list[str]
    examples: dict[str, str]  # one board's files, by their paths with placeholders
    unmatched: list[str]


def _words(path: str) -> dict[Place, Word]:
    """Each folder is one word."""
    words = {}
    name_start = path.rfind("/") + 1
    for number, match in enumerate(re.finditer(r"[^/]+(?=/)", path)):
        words[Place(False, number)] = Word(match[0], match.start(), "")
    before = ""
    for number, match in enumerate(re.finditer(r"(?:[^ _.-]|\.(?=\d))+", split_suffix(path[name_start:])[0])):
        words[Place(True, number)] = Word(match[0], name_start + match.start(), before)
        before = match[0]
    return words


def _of_a_line(place: Place, word: Word) -> bool:
    if re.fullmatch(r"[\d.]+", word.text) and re.fullmatch(r"line|trace|layer|w|width", word.before, re.IGNORECASE):
        return True
    if place.in_file_name and re.fullmatch(r"l\d+", word.text, re.IGNORECASE):  # a layer; a folder L17 is a lot
        return True
    return bool(_OF_A_LINE.fullmatch(word.text))


def _look_like_boards(words: Sequence[Word], expected: bool) -> bool:
    """For words at one place in file names. `expected` says that there is other evidence of several boards."""
    texts = {word.text for word in words}
    if len(texts) < 2 or ("0" in texts and not expected):  # as in 0_5mm
        return False
    if all(
        re.fullmatch(rf"{_BOARD_WORD}(\d\w*|(?-i:[A-Z]))|(?:panel|board)[a-z]", text, re.IGNORECASE) for text in texts
    ):
        return True
    if all(re.fullmatch(_BOARD_WORD, word.before, re.IGNORECASE) for word in words):
        return True
    if all(text.isdecimal() for text in texts):
        numbers = sorted(map(int, texts))
        counted = numbers[-1] - numbers[0] < 2 * len(numbers) and (expected or len(numbers) > 2)
        return counted or all(len(text) > 3 or text[0] == "0" for text in texts)
    if all(re.search(r"\d", text) for text in texts):
        return expected or len(texts) > 2
    return expected and len(texts) > 4


def _most_twins(
    words: dict[str, Word], probe: Callable[[str], Probe | None], relation: Callable[[Probe, Probe], bool]
) -> bool:
    """Whether the relation holds for most of the files that differ in this word alone."""
    twins = defaultdict(list)
    for path, word in words.items():
        twins[path[: word.start], path[word.start + len(word.text) :]].append(path)
    votes = []
    for paths in [paths for paths in twins.values() if len(paths) > 1][:_SAMPLES]:
        first, last = probe(paths[0]), probe(paths[-1])
        if first and last:
            votes.append(relation(first, last))
    return 2 * sum(votes) > len(votes)


def _are_two_boards(words: dict[str, Word], probe: Callable[[str], Probe | None], lines_are_named: bool) -> bool:
    """Two words are too few to tell by their look. They are boards if they could be, and their lines measure alike."""
    texts = {word.text for word in words.values()}
    if all(text.isdecimal() for text in texts):
        could_be = "0" not in texts and max(map(int, texts)) - min(map(int, texts)) < 10
    else:
        could_be = lines_are_named or all(re.search(r"\d", text) for text in texts)
    return len(texts) == 2 and could_be and _most_twins(words, probe, Probe.is_twin_of)


def _are_panels_before_layers(words: dict[str, Word], probe: Callable[[str], Probe | None]) -> bool:
    """As in 3-L7-8, where the panels that were sampled may have any numbers."""
    named = all(re.match(r"0*[1-9]\d*[ _-]l\d", path[word.start :], re.IGNORECASE) for path, word in words.items())
    return named and _most_twins(words, probe, Probe.is_twin_of)


def _is_a_lot(word: Word) -> bool:
    return word.text.lower().startswith(("lot", "batch")) or word.before.lower() in ("lot", "batch")


def _placeholders(places: dict[Place, dict[str, Word]]) -> dict[Place, str]:
    """A place that repeats an earlier one's text shares its placeholder."""
    first_with_text = {}
    origins = {}
    for place, words in places.items():
        origins[place] = first_with_text.setdefault(frozenset((path, one.text) for path, one in words.items()), place)
    distinct = list(first_with_text.values())
    lots = [place for place in distinct if any(map(_is_a_lot, places[place].values()))]
    if not lots and len(distinct) > 1:
        lots = distinct[:1]
    names = dict.fromkeys(lots[:1], "lot")
    for number, place in enumerate([place for place in distinct if place not in names], 1):
        names[place] = "panel" if number == 1 else f"label{number}"
    return {place: names[origin] for place, origin in origins.items()}


def without_placeholders(pattern: str) -> str:
    return re.sub(rf"(?:(?<![a-z]){_BOARD_WORD}[ _-])?\{{\w+\}}", "_", pattern, flags=re.IGNORECASE)


def find_boards(
    paths: Sequence[str], probe: Callable[[str], Probe | None], expected: bool, stackup: Stackup | None = None
) -> Boards | None:
    """None if the files seem to be those of one board. The name of a stack-up's layer is no board's."""
    by_place: dict[Place, dict[str, Word]] = defaultdict(dict)
    line_words = defaultdict(set)
    for path in paths:
        layers = layers_in(stackup, path) if stackup else []
        for place, word in _words(path).items():
            is_a_layer = place.in_file_name and any(word.start in one.span for one in layers)
            if not (is_a_layer or _of_a_line(place, word)):
                by_place[place][path] = word
            elif not re.search(rf"\d(?:{UNIT})$", word.text, re.IGNORECASE):
                line_words[place].add(word.text)
    lines_are_named = any(len(texts) > 1 for texts in line_words.values())
    expected = expected or any(not place.in_file_name for place in by_place)
    places = {
        place: words
        for place, words in sorted(by_place.items())
        if 2 * len(words) > len(paths)
        and (
            not place.in_file_name
            or _look_like_boards(list(words.values()), expected)
            or _are_two_boards(words, probe, lines_are_named)
            or _are_panels_before_layers(words, probe)
        )
        and not _most_twins(words, probe, Probe.differs_from)  # or the word is a length
    }
    placeholders = _placeholders(places)

    boards = defaultdict(dict)
    for path in (path for path in paths if all(path in words for words in places.values())):
        pattern = path
        for place in reversed(places):
            word = places[place][path]
            pattern = f"{pattern[: word.start]}{{{placeholders[place]}}}{pattern[word.start + len(word.text) :]}"
        values = {placeholders[place]: words[path].text for place, words in places.items()}
        boards["/".join(values.values())][pattern] = path
    counts = Counter(pattern for files in boards.values() for pattern in files)
    usual = {pattern for pattern, count in counts.items() if 2 * count >= len(boards)}
    boards = {name: {key: files[key] for key in files if key in usual} for name, files in boards.items()}
    boards = {name: files for name, files in boards.items() if files}
    if len(boards) < 2 or len(usual) < 2:
        return None
    matched = {path for files in boards.values() for path in files.values()}
    examples = {pattern: path for files in sorted(boards.values(), key=len) for pattern, path in files.items()}
    return Boards(list(boards), dict(sorted(examples.items())), [path for path in paths if path not in matched])
