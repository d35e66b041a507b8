"""What a layer is, by the words that people and tools use for it."""

import re
import unicodedata
from typing import Literal

Role = Literal["copper", "plane", "plating", "finish", "core", "prepreg", "dielectric", "mask", "other"]
METALS = ("copper", "plane")
PLIES = ("core", "prepreg", "dielectric")

# Where words of several roles stand together, the first role here wins.
_WORDS: dict[Role, str] = {
    "other": r"(solder ?)?paste(mask)?|silk(s|screen)?|legend|overlay|ident|drill\w*|outline|peelable|字符|丝印|絲印",
    "mask": r"(solder ?)?mask|(solder ?)?resist|(top|bottom|bot) solder|s ?m[tb]?|lpi|psr|l(ö|oe)tstopp\w*"
    r"|阻焊\w*|防焊\w*|绿油|綠漆|\w*レジスト",
    "finish": r"surface (finish|treatment)|finish|enig|enepig|hasl|osp|表面处理|表面處理",
    "core": r"core|kern|芯板|基板|コア\w*",
    "prepreg": r"pre ?preg|preg|pp|fill|bond ?ply|半固化片|胶片|膠片|プリプレグ",
    "plane": r"plane|ground|gnd|power|pwr",
    "copper": r"copper|cu|(copper)?foil|signal|sig|conduct(or|ive|ing)|metal|mixed"
    r"|routing|kupfer\w*|\w*[铜銅]\w*|线路\w*",
    "plating": r"plating|plated?|电镀|電鍍",
    "dielectric": r"diel(ectric|ektrikum)?|substrate|laminate|insulat(or|ion)|cover ?lay(er)?|adhesive|polyimide"
    r"|fr ?4|air|介[质質]\w*",
}
_PATTERNS: dict[Role, re.Pattern[str]] = {role: re.compile(rf"\b(?:{words})\b") for role, words in _WORDS.items()}


def words_of(text: str) -> str:
    """In lower case, with a space for every sign, and between letters and digits."""
    text = re.sub(r"[\W_]+", " ", unicodedata.normalize("NFKC", text).casefold())
    return re.sub(r"(?<=[^\W\d])(?=\d)|(?<=\d)(?=[^\W\d])", " ", text).strip()


def roles_in(text: str | None) -> list[Role]:
    words = words_of(text or "")
    return [role for role, pattern in _PATTERNS.items() if pattern.search(words)]


def first_role(said: list[Role], otherwise: Role, among: tuple[Role, ...] = tuple(_WORDS)) -> Role:
    known: list[Role] = [role for role in said if role in among]
    return known[0] if known else otherwise
