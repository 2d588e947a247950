"""Every word that a header is matched against: other languages, components, units and measured quantities.

The words for a property of the glass are in its record, in `glass_properties`.
"""

import re
from collections.abc import Collection, Mapping
from functools import cache, lru_cache

from molmass import ELEMENTS

from species_db.formulas import cation_of, element_counts
from thermo_glass.composition import LANTHANIDES, OTHERS
from thermo_glass.reading.limits import MAX_FORMULA_CHARACTERS, MAX_HEADER_CHARACTERS
from thermo_glass.reading.text import tidied
from thermo_glass.redox import BUFFERS

# The ends of a word, which a digit or an underscore may touch.
_START, _END = r"(?<![^\W\d_])", r"(?![^\W\d_])"

# --- Other languages, so that every later rule can be in English

# Whole words. "wt basis" states a basis by itself, where "wt" needs a percent sign or an oxide beside it.
_FOREIGN_WORDS = {
    "wt basis": r"(?:massen?|gewichts)(?:anteile?|bruch)|массов\w+ дол\w+|(?:ułamek|udział) masowy"
    r"|fra(?:ction|cción|ção|zione) (?:massique|más+ica|ponderale|[ei][nm] (?:mas+a|peso))",
    "mol basis": r"(?:stoffmengen|mol|molen)(?:anteile?|bruch)|мол[ья]\w+ дол\w+|(?:ułamek|udział) molowy"
    r"|fra(?:ction|cción|ção|zione) mola(?:ire|re?)",
    "wt%": r"(?:gewichts|massen?|massa|vikt)pro[zc]ent",
    "mol%": r"molpro[zc]ent",
    "wt": r"gew(?:ichts?)?|massen?|massiques?|poids|pds|pond[eé]ra(?:le?s?|ux)|peso|mas|mas+a|más+ic[oa]"
    r"|hm(?:ot)?|hmotn\w+|wag(?:ow\w+)?|masow\w+|мас+[аы]?|мас+ов\w+|вес(?:ов\w+)?|ваг|ağırlık(?:ça)?"
    r"|kütlece|vikt|paino|tömeg",
    "mol": r"molaires?|molare|molow\w+|molární|мол[ь]?|мол[ья]\w+",
    "%": r"prozent|procent|pourcent(?:age)?|porcent\w+|percentuale|процент\w*",
    "g": r"gramm?e?s?|gramos|(?-i:к?г)(?!/м)",
    "temperature": r"temp[eé]ratu+r[ae]?|teplota|температура|темп|sıcaklık|hőmérséklet|lämpötila|θ|ϑ",
    "T": r"т",
    "K": r"(?-i:К)",
    "viscosity": r"вязкост\w+|в'язкість|lepkość|zähigkeit",
    "dynamic": r"dynami(?:sche|que|czna|cká)|dinámica|dinâmica|dinamica|динамическая",
    "dPa s": r"дпа\W*с|пуаз\w*|пз|(?-i:П)",
    "mPa s": r"мпа\W*с|спз?",
    "Pa s": r"па\W*с",
    "total": r"summe|suma|somme|somma|soma|totale|gesamt|сумма|итого|всего|toplam|razem|celkem",
    "LOI": r"gv|glühverlust|paf|perte au feu|п\W*п\W*п",
    "sample": r"probe|verre|vidrio|vetro|muestra|amostra|campione|échantillon|próbka|vzorek|образ(?:ец|ца)"
    r"|проб[аы]|стекло|шлак",
    "name": r"nom|nombre|nome|bezeichnung|nazwa|název|название|наименование",
    "number": r"nummer|номер",
}
# Scripts without spaces, and an ending that is written onto a formula.
_FOREIGN_PARTS = {
    "wt basis": r"[质質重]量(?:百?分[数數比率]|比)|[질중]량 ?(?:분율|비)",
    "mol basis": r"(?:摩[尔爾]|莫耳|モル)百?分[数數比率]|몰 ?분율",
    "wt": r"[质質重]量|[질중]량",
    "mol": r"摩[尔爾]|莫耳|モル|몰",
    "content": r"含有?量",
    "Tg": r"玻璃化?转变温度|ガラス転移(?:点|温度)|температура стеклования",
    "liquidus": r"液相[线線]?温度|ликвидус\w*",
    "working point": r"工作点|作業点",
    "softening point": r"[软軟]化点",
    "annealing point": r"退火点|徐冷点",
    "strain point": r"应变点|歪点",
    "temperature": r"[温溫]度|온도",
    "viscosity": r"(?:动力)?[粘黏][度性]|점도",
    "Pa s": r"帕\W*秒",
    "poise": r"泊|ポアズ",
    "total Fe": r"全[铁鐵鉄]",
    "total": r"[合总總][计計量和]|합계|общ(?:ее|ий)?(?![а-я])",
    "LOI": r"烧失量?|灼减|強熱減量",
    "sample": r"[样樣]品|试样|試料|시료|玻璃|ガラス|유리|[炉爐]渣|スラグ|슬래그",
    "name": r"名[称稱]",
    "id": r"[编編][号號]|番号|炉号|번호",
    "no": r"序号",
}
_ENGLISH = [*_FOREIGN_PARTS, *_FOREIGN_WORDS]
_FOREIGN = re.compile(
    "|".join(f"({words})" for words in _FOREIGN_PARTS.values())
    + rf"|{_START}(?:{'|'.join(f'({words})' for words in _FOREIGN_WORDS.values())}){_END}",
    re.IGNORECASE,
)


def in_english(text: str) -> str:
    """
    >>> in_english("黏度/(Па·с)").split(), in_english("Gew.-%")
    (['viscosity', '/(Pa', 's)'], 'wt.-%')
    """

    def english(match: re.Match[str]) -> str:
        assert match.lastindex is not None
        word = _ENGLISH[match.lastindex - 1]
        return f" {word} " if match.lastindex <= len(_FOREIGN_PARTS) else word

    return _FOREIGN.sub(english, text).strip()


@lru_cache(maxsize=65_536)
def plain_english(text: str, most: int = MAX_HEADER_CHARACTERS) -> str:
    """The start of a text as the patterns below expect it: in English, and without typography."""
    return in_english(tidied(text[:most]))


# --- Components

TOTAL_AS_FEO, TOTAL_AS_FE2O3, TOTAL_AS_FE = TOTAL_IRON = "FeOT", "Fe2O3T", "FeT"

_COMMON = (
    *("SiO2", "Al2O3", "B2O3", "Na2O", "K2O", "Li2O", "CaO", "MgO", "BaO", "SrO", "ZnO", "PbO", "TiO2"),
    *("ZrO2", "Fe2O3", "FeO", "MnO", "P2O5", "SO3", "SnO2", "Sb2O3", "La2O3"),
)
_NOT_CATIONS = {"C", "N", "O", "F", "Cl", "Br", "Kr", "Xe", "Rn"}
_LAST_ELEMENT = 98
_OTHER_COMPOUNDS = (
    *("CO2", "TcO2", "Fe3O4", "Co3O4", "Mn3O4", "Pb3O4", "U3O8", "Pr6O11", "Tb4O7", "Sb2O4"),
    *("F", "F2", "Cl", "Cl2", "LiF", "NaF", "KF", "MgF2", "CaF2", "SrF2", "BaF2", "ZnF2", "PbF2", "AlF3"),
    *("LaF3", "NaCl", "KCl", "CaCl2"),
)
# In another case these are other things: rho is a density, SNo a serial number, s a second.
_CASELESS_MONOXIDES = {
    f"{metal}O" for metal in ("Be", "Mg", "Ca", "Sr", "Ba", "Zn", "Cd", "Pb", "Fe", "Mn", "Ni", "Co", "Cu")
}
_EXACT_ELEMENTS = ("Br", "I", "S", "Se")
_TRIVIAL_NAMES = {
    "silica": "SiO2",
    "alumina": "Al2O3",
    "soda": "Na2O",
    "potash": "K2O",
    "lithia": "Li2O",
    "lime": "CaO",
    "magnesia": "MgO",
    "titania": "TiO2",
    "zirconia": "ZrO2",
    "fluorine": "F",
    "chlorine": "Cl",
    "f2o1": "F2",  # F2O_1, as the spreadsheet of Giordano et al. 2008 heads it.
    "cl2o1": "Cl2",  # MELTS writes chlorine in the same way.
}
_TOTAL_IRON = re.compile(
    r"(?:t|tot|total|σ|sum|(?:total(?:fe|iron)|fe(?:t|tot|total))as)(feo|fe2o3)"
    r"|(feo|fe2o3)(?:t|tot|total|ges|star|\*)"
    r"|(?:t|tot|total|σ|∑|sum)(?:fe|iron)|(?:fe|iron)(?:t|tot|total|ges)"
)
# Cyrillic and Greek letters that print like Latin ones.
_LOOK_ALIKES = str.maketrans("АВСЕНКМОРТасеорΑΒΚΜΝΟΡΤΖο", "ABCEHKMOPTaceopABKMNOPTZo")
_GROUP = re.compile(r"(?:R|M|Me|RE|X)\d?O\d?", re.ASCII)
# Serial numbers, oxygen fugacity and structural units.
_NOT_FORMULAS = re.compile(r"N[Oo]\d*|SNo|[pf]O2|BO[34]|AlO[456]|SiO4", re.ASCII)
_SYMBOLS = frozenset(element.symbol for element in ELEMENTS)
_ELEMENT_NAMES = {element.name.lower(): element.symbol for element in ELEMENTS} | {
    "aluminum": "Al",
    "boric": "B",
    "silicium": "Si",
    "natrium": "Na",
    "kalium": "K",
}
_OXIDE_NAME = re.compile(r"([a-z]+?) ?(di|tri|pent)?oxide?")
_OXYGENS = {None: "", "di": "O2", "tri": "O3", "pent": "O5"}


def _oxide(symbol: str, valence: int) -> str:
    metals, oxygens = (2, valence) if valence % 2 else (1, valence // 2)
    return f"{symbol}{metals if metals > 1 else ''}O{oxygens if oxygens > 1 else ''}"


@cache
def known_components() -> tuple[str, ...]:
    """An oxide for each oxidation state that molmass lists, and the other things analyses report."""
    oxides = [
        _oxide(element.symbol, int(state))
        for element in ELEMENTS
        if element.symbol not in _NOT_CATIONS and element.number <= _LAST_ELEMENT
        for state in re.findall(r"(?<!-)[1-8]", element.oxistates)
    ]
    return (*oxides, *_OTHER_COMPOUNDS, *_EXACT_ELEMENTS, LANTHANIDES, OTHERS)


@cache
def _spellings() -> dict[str, str]:
    spellings = {component: component for component in known_components()}
    for component in known_components():
        monoxide = component.endswith("O") and component.isalpha()
        if component not in _EXACT_ELEMENTS and (not monoxide or component in _CASELESS_MONOXIDES):
            spellings[component.lower()] = component
    return {**spellings, "other": OTHERS}


def _exactly(word: str) -> str | None:
    if word == "FetO":  # As slag chemists write it.
        return TOTAL_AS_FEO
    if match := _TOTAL_IRON.fullmatch(word.lower()):
        return {"feo": TOTAL_AS_FEO, "fe2o3": TOTAL_AS_FE2O3, None: TOTAL_AS_FE}[match[1] or match[2]]
    return _spellings().get(word) or _spellings().get(word.lower())


def find_component(word: str) -> tuple[str, bool] | None:
    """The component a word names, and whether its spelling had to be repaired.

    >>> find_component("AL2O3"), find_component("Na20"), find_component("rho")
    (('Al2O3', False), ('Na2O', True), None)
    """
    if len(word) > MAX_FORMULA_CHARACTERS:
        return None
    if component := _exactly(word):
        return component, False
    repaired = re.sub(r"^([Aa])[1I](?=2)", r"\1l", word.translate(_LOOK_ALIKES))
    repaired = re.sub(r"^([A-Za-z]{1,2}[1-9]?)0", r"\1O", repaired)
    component = _TRIVIAL_NAMES.get(word.lower()) or _exactly(repaired)
    return (component, True) if component else None


def candidate_oxides(text: str) -> list[str] | None:
    """The common oxides that a name, or a formula without its subscripts, may mean; None for other text.

    >>> candidate_oxides("Sodium oxide"), candidate_oxides("iron oxide"), candidate_oxides("Al?O?")
    (['Na2O'], ['Fe2O3', 'FeO'], ['Al2O3'])
    """
    # A spreadsheet writes ? for each subscript when it saves in a code page.
    if "?" in text and re.fullmatch(r"[A-Z][a-z]?\??O\??", text):
        return [oxide for oxide in _COMMON if re.sub(r"\d", "?", oxide) == text]
    name = _OXIDE_NAME.fullmatch(text.lower())
    if name is None or name[1] not in _ELEMENT_NAMES:
        return None
    return [oxide for oxide in _oxides_of(_ELEMENT_NAMES[name[1]]) if oxide.endswith(_OXYGENS[name[2]])]


def element_symbol(word: str) -> str | None:
    """The element that a word names. Databases write symbols in capitals, so CO is cobalt."""
    symbol = word.capitalize() if word.isupper() else word
    return symbol if symbol in _SYMBOLS and symbol != "No" else _ELEMENT_NAMES.get(word.lower())


def is_element(word: str) -> bool:
    return element_symbol(word) is not None


def _oxides_of(symbol: str | None) -> list[str]:
    return [oxide for oxide in _COMMON if cation_of(oxide)[0] == symbol]


def elements_of(component: str) -> Collection[str]:
    if component in TOTAL_IRON:
        return ("Fe", "O")
    return () if component in (LANTHANIDES, OTHERS) else element_counts(component)


def is_common_cation(word: str) -> bool:
    return bool(_oxides_of(element_symbol(word)))


def is_isotope(word: str) -> bool:
    """Whether a word is an element with a mass number, as Pb206 is."""
    match = re.fullmatch(r"([A-Za-z]{1,2})(\d{1,3})", word)
    symbol = match and element_symbol(match[1])
    return bool(match and symbol and abs(int(match[2]) / ELEMENTS[symbol].mass - 1.0) < 0.15)


def is_group(word: str) -> bool:
    """Whether a word stands for several oxides, as R2O does."""
    return _GROUP.fullmatch(word) is not None


def nearest_component(word: str) -> str | None:
    """The one common oxide that has the same letters, or the same element. Anything less is no guess.

    >>> [nearest_component(word) for word in ("Al2O4", "Soi2", "Nb2O", "FeO2")]
    ['Al2O3', 'SiO2', None, None]
    """
    if word.lower() == "sno":
        return "SnO"
    if re.fullmatch(r"[A-Z][a-z]?O[012]5", word):
        return None  # NaO0.5 is no slip, and its moles are not those of Na2O.
    similar = [oxide for oxide in _COMMON if sorted(word.lower()) == sorted(oxide.lower())]
    if not similar and (match := re.fullmatch(r"([A-Za-z]{1,2}?)\d*[Oo0]+\d*", word)):
        similar = _oxides_of(match[1].capitalize())
    return similar[0] if len(similar) == 1 else None


def _shortened(word: str) -> set[str]:
    """Two words share one of these if a character was left out, added or changed."""
    return {word, *(word[:n] + word[n + 1 :] for n in range(len(word)))}


_NEAR_COMMON = frozenset(short for oxide in _COMMON for short in _shortened(oxide.lower()))
_COMMON_LETTERS = frozenset("".join(sorted(oxide.lower())) for oxide in _COMMON)


def resembles_component(word: str) -> bool:
    """Whether a word that names no component looks like a formula or like a slip of the keys on one.

    >>> [resembles_component(word) for word in ("NaO", "Al2O4", "Na2CO3", "Soi2", "LOI", "rho", "T12")]
    [True, True, True, True, False, False, False]
    """
    if len(word) > MAX_FORMULA_CHARACTERS:
        return re.fullmatch(r"(?:[A-Z][a-z]?\d*)+", word) is not None and not word.isalpha()
    lower, has_digit = word.lower(), any(map(str.isdigit, word))
    if is_group(word) or _NOT_FORMULAS.fullmatch(word) or len(word) < 2:
        return False
    if re.fullmatch(r"[A-Z][a-z]{0,2}\d*O+\d*", word):
        return True
    # An oxide of unstated valence: FeOx.
    unstated = re.fullmatch(r"([A-Z][a-z]?)[x\d]?O[xyn]", word)
    if unstated and unstated[1] in _SYMBOLS - _NOT_CATIONS:
        return True
    if re.fullmatch(r"(?:si|al|b|na|k|li|ca|mg|ba|zn|pb|ti|zr|fe|p|sn)\d*(?:o+|(?<=..)0)\d*", lower):
        return True
    if re.fullmatch(r"[a-z]{1,2}\d?(?:co3|no3|so4)", lower):
        return True
    symbols = re.findall(r"[A-Z][a-z]?", word)
    if has_digit and re.fullmatch(r"(?:[A-Z][a-z]?\d*){2,}", word) and set(symbols) <= _SYMBOLS:
        return "O" in symbols or "F" in symbols
    if "".join(sorted(lower)) in _COMMON_LETTERS:
        return True
    return has_digit and len(word) > 2 and not _NEAR_COMMON.isdisjoint(_shortened(lower))


# --- The other columns of an analysis

AMOUNT_FILLERS = {
    *("in", "by", "en", "em", "of", "x", "w", "c", "basis"),
    *("content", "conc", "concentration", "amount", "oxide", "anteil"),
}
WATER = re.compile(r"h2[o0][\s_(]*(?:(?P<bound>\+|p|plus)|(?P<moisture>-|m|minus)|t|tot|total)[\s()\[\]_,.]*")
# Mg#, and activities such as aSiO2.
DERIVED = re.compile(r"\w#|^[aγ][_(]?[A-Z][a-z]?\d?O")
METAL = re.compile(r"(?:m|met|metal|metallic)(?:fe|iron)|fe(?:m|met|metal|metallic)")
_STATISTIC = re.compile(
    r"±|\+/?-|σ(?!fe)|(?<![a-z])(?:[12]? ?s(?:\.?[de]|igma)|[12]s|r?sd|std(?:ev)?|stdv|dev|err(?:or)?"
    r"|unc(?:ert\w*)?|deviation|precision|cdl\d*|mdl|min|max|lo|hi|lod|dl|tol(?:erance)?|ratio|activity|delta|diff|cost|price)(?![a-z])"
)
TOTAL = re.compile(r"(?:oxides?|analytical)?(?:totals?|tot|sum|σ|∑)")
LOSS = re.compile(r"loi|lossonignition|ignitionloss|igloss")
_NAME_WORDS = r"glass|glas|sample|specimen|melt"
# The surest first.
NAMES = (
    re.compile(rf"(?:{_NAME_WORDS})(?:name|id|code|label)?|name"),
    re.compile(
        rf"(?:{_NAME_WORDS})n?(?:no|nr|number)|id|label|code|(?:batch|run|heat|slag|spot)(?:id|name|no)?"
    ),
    re.compile(r"oxides?|oxide?|components?|composition|no|nr|number|sno|index|unnamed0"),
)
ROW_INDEX = re.compile(r"|unnamed: 0|index", re.IGNORECASE)
BASIS_COLUMN = re.compile(
    r"basis|units?|einheit|unité|unidad|ед\w*|[单単]位|composition.?(?:basis|units?)", re.IGNORECASE
)


def is_statistic(text: str) -> bool:
    """Whether a header is that of an error, a bound or a ratio of some quantity, not of the quantity."""
    return _STATISTIC.search(text.lower()) is not None


# --- Units

PERCENT, FRACTION, PER_MILLE, PPM, PPB = "percent", "fraction", "per mille", "ppm", "ppb"
PERCENT_PER: dict[str | None, float] = {PERCENT: 1.0, FRACTION: 100.0, PER_MILLE: 0.1, PPM: 1e-4, PPB: 1e-7}
_BASIS_WORDS = {
    "wt": r"wt|wgt|weight|mass|w/w|m/m|g/100 ?g|(?:ma|w|ω)b?(?=[.\s/-]*%)|m(?=\.-?%)"
    r"|(?<![gk]/)(?<![^\s(\[/_,])(?-i:k?g|gm)(?=[)\]\s]*$)",
    "mol": r"mol(?:es?|ar|en)?|xb?(?= ?/ ?%)",
    "atom": r"(?:at|atom|atomic|cat|cation)(?=[.\s_-]*(?:%|pct|perc|frac))",
    "volume": r"vol(?:ume)?(?=[.\s_-]*(?:%|pct|perc|frac))",
}
_SCALE_WORDS = {
    PERCENT: r"%|pct|per ?cent(?:ages?)?|perc",
    FRACTION: r"frac(?:tions?)?",
    PER_MILLE: r"‰|g/kg|mg/g",
    PPM: r"ppmw?|mg/kg|[uμ]g/g|g/t",
    PPB: r"ppbw?|[uμ]g/kg|ng/g",
}
_ANY_SCALE = "|".join(_SCALE_WORDS.values())
# Letters may touch a unit only where a formula ends: CaOwt%.
BASES = {
    basis: re.compile(rf"(?:{_START}|(?-i:(?<=O)))(?:{words})(?:{_END}|(?={_ANY_SCALE}))\.?", re.IGNORECASE)
    for basis, words in _BASIS_WORDS.items()
}
SCALES = {
    scale: re.compile(rf"{'%|' if scale == PERCENT else ''}{_START}(?:{words}){_END}", re.IGNORECASE)
    for scale, words in _SCALE_WORDS.items()
}
_BASIS_PHRASES = {
    basis: re.compile(
        rf"{_START}(?:(?:{words})[.\s_-]*(?:{_ANY_SCALE}|basis)"
        rf"|(?:%|by|basis)[\s:=(]*(?:en |in |by )?(?:{words}){_END})|%(?:{words}){_END}",
        re.IGNORECASE,
    )
    for basis, words in _BASIS_WORDS.items()
    if basis in ("wt", "mol")
}
# "5 mol% ZrO2" in a title or a name is one amount, and says nothing of the table.
_AMOUNT = re.compile(r"(?<![\w.,])(?<!table )\d{1,2}(?:[.,]\d+)? ?(?:[a-z]+\.? ?%|% ?(?:by )?[a-z]+)", re.I)
PER_MOLE = re.compile(
    r"(?:j|g|cal|cm3)[\s_/·]*mol|/\s*mol|mol(?:ar|ecular|\.)?[\s_]*(?:mass|vol|weight|wt)", re.I
)
# The symbols of a mole and a mass fraction, before a formula: x(SiO2), w_CaO, XMgO.
# And those of an amount and a mass: n(SiO2), m(SiO2).
FRACTION_SYMBOL = re.compile(
    r" *(?:100 ?)?(?:([xXχ])|[wWω])(?: ?(?=[(\[] ?\w)|[_ ]?(?=[A-Z][a-z]?\d?O)(?<!W))"
    r"| *(?:(n)|m) ?(?=\([A-Z][a-z]?\d?O)"
)

LOG10_PA_S_PER = {
    "mPa s": -3.0,
    "dPa s": -1.0,
    "Pa s": 0.0,
    "kP": 2.0,
    "kPa s": 3.0,
    "MPa s": 6.0,
    "GPa s": 9.0,
}
LOG10, LN, LINEAR = "log10", "ln", "linear"

_PA_S = r"(?:pa[ .·⋅•∙*×-]*s(?:ec)?\b|pascal.?seconds?)"
VISCOSITY_UNITS = {
    "mPa s": re.compile(rf"(?:m ?|milli){_PA_S}|(?<![a-z])cps?\b|centipoises?"),
    "kPa s": re.compile(rf"(?:k|kilo){_PA_S}"),
    "MPa s": re.compile(rf"mega{_PA_S}"),
    "GPa s": re.compile(rf"(?<![a-z])(?:g|giga){_PA_S}"),
    "kP": re.compile(r"(?<![a-z])kp\b|k(?:ilo)?poises?"),
    "dPa s": re.compile(rf"(?:d ?|deci){_PA_S}|poises?|(?<![a-z])po?\b"),
    "Pa s": re.compile(rf"{_PA_S}|\bn[ .·]?s ?/ ?m\^?2"),
}
TEMPERATURE_UNITS = {
    "C": re.compile(r"(?:°|deg(?:rees?)?\.?|grad) ?[cс](?:elsius)?\b|celsius|(?<![a-z])o?c\b"),
    "K": re.compile(r"kelvin|(?<![a-z])(?:° ?|deg ?)?k\b"),
    "F": re.compile(r"(?:°|deg(?:rees?)?) ?f\b|fahrenheit|(?<![a-z])f\b"),
}
_OTHER_UNIT = re.compile(
    r"(?:°|deg)? ?[cf]|k|kelvin|celsius|(?:log|lg)?.{0,12}(?:pa.?s|poise)\)?|(?:log )?c?p|k?j/mol"
)
ONE_BAR_IN = {
    "pa": 1e5,
    "kpa": 100.0,
    "mpa": 0.1,
    "gpa": 1e-4,
    "bar": 1.0,
    "kbar": 1e-3,
    "kb": 1e-3,
    "atm": 1.0,
}
# A share of the gas is taken at 1 bar, and an atmosphere for a bar.
LOG10_BAR_PER = {"pa": -5, "hpa": -3, "mbar": -3, "kpa": -2, "mpa": 1, "gpa": 4, "%": -2, "ppm": -6}
GAS_UNIT = re.compile(rf"(?<![a-z])(?:{'|'.join(filter(str.isalpha, LOG10_BAR_PER))})(?=v?(?![a-z]))|%")


def take_unit(text: str, patterns: Mapping[str, re.Pattern[str]]) -> tuple[str, str | None]:
    """The text without the first of these units that it has, and that unit."""
    for unit, pattern in patterns.items():
        rest, count = pattern.subn(" ", text)
        if count:
            return rest, unit
    return text, None


def stated_bases(text: str) -> set[str]:
    """The bases that a title, a remark or a unit cell states.

    >>> [stated_bases(text) for text in ("In % by weight", "Batch weight 500 g", "Effect of 5 mol% ZrO2")]
    [{'wt'}, set(), set()]
    """
    plain = _AMOUNT.sub(" ", plain_english(text, 5 * MAX_HEADER_CHARACTERS))
    return {
        basis
        for basis, phrase in _BASIS_PHRASES.items()
        if phrase.search(plain) or BASES[basis].fullmatch(plain.strip("()[] "))
    }


def is_measured_unit(text: str) -> bool:
    return _OTHER_UNIT.fullmatch(tidied(text[:50]).lower().strip("()[] ")) is not None


def spaced_words(text: str) -> str:
    """In lower case, with the words of "logViscPas" or "T_K" apart. MPa is spelt out, to differ from mPa."""
    cased = re.sub(r"(?<![A-Za-z])M(?=Pa)", "mega", plain_english(text))
    plain = re.sub(r"(?<=[a-z]{3})(?<!mega)(?<!logd)(?=[A-Z])", " ", cased).lower().replace("_", " ")
    plain = re.sub(r"^ln(?=vis|eta)", "ln ", plain)
    plain = re.sub(r"[ηƞ]", " eta ", plain).replace("μ", " mu ")
    return re.sub(r"^(?:log|lg)(?:10)?(?=[a-z])", "log ", plain)


def split_units(text: str) -> tuple[str, str | None, str | None, str | None]:
    """The words and numbers of a text besides its units; its temperature unit, viscosity unit and scale."""
    rest, viscosity_unit = take_unit(spaced_words(text), VISCOSITY_UNITS)
    rest, temperature_unit = take_unit(rest, TEMPERATURE_UNITS)
    scale = re.search(r"\b(?:ln|lg|log(?: ?10)?)\b", rest)
    words = re.findall(r"\w+", rest.replace(scale[0], " ") if scale else rest)
    return " ".join(words), temperature_unit, viscosity_unit, scale and (LN if scale[0] == "ln" else LOG10)


def temperature_unit_of(text: str) -> str | None:
    """The unit, if the text is nothing but a unit of temperature."""
    rest, unit = take_unit(spaced_words(text), TEMPERATURE_UNITS)
    return None if rest.strip() else unit


def viscosity_unit_of(text: str) -> tuple[str | None, str | None]:
    """The unit and scale, if the text is nothing but a unit of viscosity such as "log dPa s"."""
    rest, unit = take_unit(spaced_words(text), VISCOSITY_UNITS)
    words = re.findall(r"[a-z]+", rest)
    return (unit, LOG10 if words else None) if unit and words in ([], ["log"], ["lg"]) else (None, None)


# --- Temperatures and viscosities

NUMBER = re.compile(r"(?:(?<![a-z\d)])-)?\d+(?:[.,]\d+)?(?:e[-+]?\d+)?")
TEMPERATURE_WORD = r"t|temp|temperature|isokom"
VISCOSITY_WORD = r"vis[ck]\w*|vis|eta|mu"
# P, cP and kP are also pressure, phosphorus and heat capacity, so they need a word beside them.
SPELT_UNIT = re.compile(rf"{_PA_S}|poise|m\^?2")
MEASURED_FILLERS = (
    r"at|for|in|of|bei|measured|meas|determined|observed|obs|exp|experimental|dynamic|shear|melt|value"
    r"|sample|apparent"
)
_POINT = r" ?(?:point|pt)(?: temp\w*)?"
# Alone, "melting" or "annealing temperature" is more often a step in making the glass, and "softening
# temperature" that of a dilatometer or of a slag's cone.
NAMED_POINTS = {
    "melting": rf"(?:t )?melt(?:ing)?{_POINT}",
    "working": rf"(?:t )?work(?:ing)?(?:{_POINT})?|verarbeitungs(?:punkt|temperatur)",
    "softening": rf"(?:t |littleton )?soft(?:ening)?(?:{_POINT})?|littleton(?:{_POINT}| ?punkt| temp\w*)?"
    r"|erweichungspunkt",
    "annealing": rf"(?:t )?ann(?:eal(?:ing)?)?{_POINT}|oberer? kühl(?:punkt|temperatur)",
    "strain": rf"(?:t )?strain(?:{_POINT}| temp\w*)|t strain|unterer? kühl(?:punkt|temperatur)",
}
_METHOD = r"dsc|dta|dil\w*+|tma|onset|mid ?point|calorimetric"
TG = re.compile(
    rf"(?:(?:{_METHOD}|temp\w*+) )*(?:t ?g|glass transition|transformation ?s?(?:point|temp\w*+))"
    rf"(?: ?(?:temp\w*+|point|t ?g|by|glass transition|{_METHOD}))*"
)
HEATING_RATE = re.compile(r"\d[\d.,]{0,5} ?°? ?[kc](?: ?/ ?min| min ?\^?-1)\b")
ENERGY = re.compile(r"e ?(low|high)\b")
BARE_POINT = re.compile(r"(?i)(anneal(?:ing)?|strain)([\W_]+[CKF]\W*)")
FICTIVE = re.compile(r"^(?:t[ _]?f(?:ictive)?|fictive[ _]temp\w*?)(?![a-z])", re.IGNORECASE)
VFT_CONSTANT = re.compile(
    r"(?P<before>(?:(?:vft|vtf|tvf|vogel|fulcher|tamman+)\W*)*)(?:(?:constant|parameter)\W*)?"
    r"(?P<constant>[abc]|t ?[0o∞]|t ?inf)(?![^\W\d_v])\W*(?P<after>vft|vtf|tvf|fulcher)?(?P<unit>.*)"
)
VFT_HINT = re.compile(r"(?i)\bt[0o₀](?![^\W_])|vft")

# --- Structure, pressure and the state of the iron

QN_OR_N4 = re.compile(r"(q[0-4]|n4|bo4|b4|4b|biv|ivb)(?:si|nmr|raman|measured|exp)?")
PHOSPHORUS_QN = re.compile(
    r"(?:31)?p[ _-]?q([0-3])(?!_lo|_hi|\d).*|q([0-3])[ _-]?\(?(?:31)?p(?![a-z]).*", re.IGNORECASE
)
AL4 = re.compile(
    r"(?:al[ _]?[\[(]?(?:4|iv)[\])]?|\[(?:4|iv)\]al|alo4)(?:[ _]*\(?(?:%|pct)\)?)?", re.IGNORECASE
)
ACTIVITY = re.compile(
    r"(?i:(?:log(?:10)?|lg)[ _(]*)?(?:[Aa]ctivity(?: of)?[ _(]*|a[ _(]*)([A-Z][a-z]?\d*O\d*)\)*"
)
PRESSURE = re.compile(
    rf"(?:p|pres+(?:ure|ion)?|druck|давление|[压圧]力)(?:[\W_]+({'|'.join(ONE_BAR_IN)})s?)?\W*"
)
BUFFER_OF = {name.lower(): name for name in BUFFERS} | {"qfm": "FMQ"}
BUFFERED = re.compile(rf"(?:δ|d|delta)? ?({'|'.join(BUFFER_OF)}) ?(?:([-+]) ?(\d*[.,]?\d+))?")
OXYGEN = re.compile(
    rf"[fp][\W_]*o[\W_]*2|oxygen.?(?:fug|pres)|^(?:δ|d|delta)?[\W_]*(?:{'|'.join(list(BUFFER_OF)[1:])})$"
)
_FERRIC, _FERROUS = r"fe(?:3|iii)|ferric", r"fe(?:2|ii)|ferrous"
_ALL_IRON = r"(?:[σ∑st]|sum|tot|total)?(?:fe|iron)(?:t|tot|total|ges)?|fe[23]fe[23]|fraction|total"
ION_RATIO = re.compile(
    rf"(?:redox|ratio)*(?:({_FERRIC})|{_FERROUS})(?:over|to)?(?:({_ALL_IRON})|(?(1)(?:{_FERROUS})|(?:{_FERRIC})))"
    r"(?:ratio|redox|liq|melt|glass|meas|measured|xanes|m[oö]e?ssbauer|molar|pct|percent)*"
)
OTHER_BUFFER = re.compile(r"δ|delta|(?<![a-z])(?:rel|relative|vs|d?(?:hm|mh|cco|wm|mw|qif|rro))(?![a-z])")

# --- What may follow the name of a property

PROPERTY_FILLERS = re.compile(r"\b(?:measured|meas|exp|at|in|per|room temperature|rt)\b|\b2[0-5] ?° ?c\b")
TEMPERATURE_RANGE = re.compile(r"\d+ ?(?:°? ?c)? ?(?:-|\.\.+|…|to|/|;| ) ?\d{3} ?(?:°? ?c\b)?")
POWER_OF_TEN = r"(?:10|1?e) ?(?:\^|\*\*)? ?\(?-?0?({exponents})\b\)?"
MILLIONTHS = re.compile(r"x?(ppm|μmm)?")
