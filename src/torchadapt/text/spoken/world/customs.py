"""These tables say how each language writes its numbers, and what it calls the commonest symbols."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace


def _listed(text: str) -> frozenset[str]:
    return frozenset(text.split())


DECIMAL_COMMA = _listed(
    "af az be bg bs ca cs da de el eo es et ff fi fo fr hr hu hy id is it ka kk kl ky lb lo lt lv mk nl nn no pl pt ro "
    "ru se sk sl sq sr su sv tr uk vec vi"
)
WHOLE_DECIMALS = _listed("bg ca cs el es fr hu it pl pt ro ru sk tr uk")
"""These say 3,14 as "three comma fourteen"."""

YEARS_IN_HUNDREDS = _listed("af da de fo is lb nl nn no sv")
JOINED = _listed("ja ko yue zh")
"""These put no space between a number and what it counts."""

OTHER_WRITING = {
    "zh": ("zh_Hant", "[們這個來說為國時會對學過發現開關與點萬億於後從還經實動種樣麼長東車電話員價錢]"),
    "yue": ("yue_Hans", "[们这个来说为国时会对学过发现开关与点万亿从还经实动种样么长东车电话员价钱]"),
    "sr": ("sr_Latn", "^[^\u0400-\u04ff]*[a-zčćđšž][^\u0400-\u04ff]*$"),
}
"""A line in which the pattern is found takes its numbers from this other code of the library."""

CURRENCY_CODES = {"EUR": "€", "USD": "$", "US$": "$", "GBP": "£", "JPY": "¥", "￥": "¥", "＄": "$", "％": "%", "٪": "%"}


@dataclass(frozen=True)
class Customs:
    """These are the words of one language, beyond its numbers.

    `units` maps a symbol to its word: one form, or `one/other`, or `one/few/many`. A `*` before it makes the number
    feminine, and `{}` stands for a number that does not come first. `endings` maps what is written onto a number to the
    form that it asks for, and `before` does so for a word that follows and is said too. `dotted` is the form of `3.`
    within a sentence. `clock` joins hours and minutes, and `to` the ends of a range.
    """

    units: Mapping[str, str] = field(default_factory=dict)
    ampersand: str = ""
    plus: str = ""
    to: str = ""
    dot: str = ""
    at: str = ""
    clock: str = ""
    endings: Mapping[str, str] = field(default_factory=dict)
    before: Mapping[str, str] = field(default_factory=dict)
    dotted: str = ""


def _units(words: str, local_units: Mapping[str, str] | None = None) -> dict[str, str]:
    """Pair the symbols that all languages share with `words`, which have commas between them."""
    return dict(zip("%€$£¥°", words.split(", "), strict=True)) | dict(local_units or {})


def _forms(**endings: str) -> dict[str, str]:
    """Map each of the endings, which have spaces between them, to the form that its keyword names."""
    return {ending: form.replace("_", "-") for form, listed in endings.items() for ending in listed.split()}


_IBERIAN = _forms(ordinal_masculine="º .º", ordinal_feminine="ª .ª")

# fmt: off
CUSTOMS = {
    "ar": Customs(_units("بالمئة, يورو, دولار, جنيه, ين, درجة"), "و", "زائد", "إلى", "نقطة"),
    "ca": Customs(
        _units("per cent, euro/euros, dòlar/dòlars, *lliura/lliures, ien/iens, grau/graus"),
        "i", "més", "a", "punt", "arrova", "i", _forms(ordinal_masculine="r n t è", ordinal_feminine="a"),
    ),
    "cs": Customs(
        _units(
            "procento/procenta/procent, euro/eura/eur, dolar/dolary/dolarů, *libra/libry/liber, jen/jeny/jenů, "
            "stupeň/stupně/stupňů", {"Kč": "*koruna/koruny/korun"},
        ),
        "a", "plus", "až", "tečka", "zavináč",
    ),
    "da": Customs(
        _units("procent, euro, dollar, pund, yen, grad/grader", {"kr": "krone/kroner"}),
        "og", "plus", "til", "punktum", "snabel-a", dotted="ordinal-common",
    ),
    "de": Customs(
        _units("Prozent, Euro, Dollar, Pfund, Yen, Grad", {"CHF": "Franken"}),
        "und", "plus", "bis", "Punkt", "at", "Uhr", _forms(ordinal="te", ordinal_n="ten", ordinal_r="ter"),
        dotted="ordinal",
    ),
    "el": Customs(
        _units("τοις εκατό, ευρώ, δολάριο/δολάρια, *λίρα/λίρες, γεν, βαθμός/βαθμοί"), "και", "συν", "έως", "τελεία",
        "παπάκι", "και", _forms(ordinal_masculine="ος", ordinal_feminine="η", ordinal_neuter="ο"),
    ),
    "es": Customs(
        _units("por ciento, euro/euros, dólar/dólares, *libra/libras, yen/yenes, grado/grados"),
        "y", "más", "a", "punto", "arroba", "y", _IBERIAN | _forms(ordinal_masculine_adjective="er .er"),
    ),
    "fa": Customs(_units("درصد, یورو, دلار, پوند, ین, درجه"), "و", "به علاوه", "تا", "نقطه"),
    "fi": Customs(
        _units("prosentti/prosenttia, euro/euroa, dollari/dollaria, punta/puntaa, jeni/jeniä, aste/astetta"),
        "ja", "plus", "", "piste", "ät", dotted="ordinal",
    ),
    "fr": Customs(
        _units(
            "pour cent, euro/euros, dollar/dollars, *livre/livres, yen/yens, degré/degrés", {"CHF": "franc/francs"}
        ),
        "et", "plus", "à", "point", "arobase", "heure/heures",
        _forms(
            ordinal_masculine="er e ème eme ième è ᵉʳ ᵉ", ordinal_feminine="re ère ʳᵉ",
            ordinal_masculine_plural="ers es èmes", ordinal_feminine_plural="res ères",
        ),
    ),
    "he": Customs(_units("אחוז, אירו, דולר, פאונד, ין, מעלות", {"₪": "שקל/שקלים"}), "ו", "פלוס", "עד", "נקודה"),
    "hi": Customs(
        _units("प्रतिशत, यूरो, डॉलर, पाउंड, येन, डिग्री", {"₹": "रुपया/रुपये"}), "और", "प्लस", "से", "डॉट", "एट",
        endings=_forms(ordinal_masculine="वाँ वां", ordinal_feminine="वीं"),
    ),
    "hr": Customs(dotted="ordinal-masculine"),
    "hu": Customs(
        _units("százalék, euró, dollár, font, jen, fok", {"Ft": "forint"}), "és", "plusz", "", "pont", "kukac",
        dotted="ordinal",
    ),
    "id": Customs(
        _units("persen, euro, dolar, pound, yen, derajat", {"Rp": "rupiah"}), "dan", "plus", "sampai", "titik", "at"
    ),
    "it": Customs(
        _units("per cento, euro, dollaro/dollari, *sterlina/sterline, yen, grado/gradi"),
        "e", "più", "a", "punto", "chiocciola", "e", _IBERIAN | _forms(ordinal_masculine="°"),
    ),
    "ja": Customs(
        _units("パーセント, ユーロ, ドル, ポンド, 円, 度"), "アンド", "プラス", "から", "ドット", "アット", "時{}分"
    ),
    "ko": Customs(
        _units("퍼센트, 유로, 달러, 파운드, 엔, 도", {"₩": "원"}), "앤", "플러스", "에서", "점", "골뱅이",
        endings=_forms(ordinal_native_count="번째"),
        before=_forms(cardinal_native_attributive="개 명 시 살 마리 권 잔 가지 사람", numbering="개월 개국 개년"),
    ),
    "nl": Customs(
        _units("procent, euro, dollar, pond, yen, graad/graden"),
        "en", "plus", "tot", "punt", "apenstaartje", "uur", _forms(ordinal="e de ste"),
    ),
    "no": Customs(
        _units("prosent, euro, dollar, pund, yen, grad/grader", {"kr": "krone/kroner"}),
        "og", "pluss", "til", "punktum", "krøllalfa", dotted="ordinal-masculine",
    ),
    "pl": Customs(
        _units(
            "procent, euro, dolar/dolary/dolarów, funt/funty/funtów, jen/jeny/jenów, stopień/stopnie/stopni",
            {"zł": "złoty/złote/złotych"},
        ),
        "i", "plus", "do", "kropka", "małpa",
    ),
    "pt": Customs(
        _units("por cento, euro/euros, dólar/dólares, *libra/libras, iene/ienes, grau/graus", {"R$": "real/reais"}),
        "e", "mais", "a", "ponto", "arroba", "e", _IBERIAN,
    ),
    "ro": Customs(
        _units("la sută, euro, dolar/dolari, *liră/lire, yen/yeni, grad/grade"), "și", "plus", "până la", "punct"
    ),
    "ru": Customs(
        _units(
            "процент/процента/процентов, евро, доллар/доллара/долларов, фунт/фунта/фунтов, *иена/иены/иен, "
            "градус/градуса/градусов", dict.fromkeys(("₽", "руб"), "рубль/рубля/рублей"),
        ),
        "и", "плюс", "", "точка", "собака", "",
        _forms(
            ordinal_masculine="-й -ый -ий", ordinal_feminine="-я -ая", ordinal_neuter="-е -ое",
            ordinal_masculine_genitive="-го -ого", ordinal_masculine_dative="-му", ordinal_feminine_genitive="-ой",
            ordinal_masculine_locative="-м -ом", ordinal_feminine_accusative="-ю -ую",
            ordinal_plural_genitive="-х -ых",
        ),
        _forms(
            ordinal_masculine_locative="году веке",
            ordinal_masculine_genitive="января февраля марта апреля мая июня июля августа сентября октября ноября "
            "декабря",
        ),
    ),
    "sr": Customs(dotted="ordinal"),
    "sv": Customs(
        _units("procent, euro, dollar, pund, yen, grad/grader", {"kr": "krona/kronor"}),
        "och", "plus", "till", "punkt", "snabel-a", "", _forms(ordinal_reale=":a :e"),
    ),
    "th": Customs(_units("เปอร์เซ็นต์, ยูโร, ดอลลาร์, ปอนด์, เยน, องศา", {"฿": "บาท"}), "และ", "บวก", "ถึง", "จุด"),
    "tr": Customs(
        _units("yüzde {}, avro, dolar, sterlin, yen, derece", {"₺": "lira", "TL": "lira"}),
        "ve", "artı", "", "nokta", "et", dotted="ordinal",
    ),
    "uk": Customs(
        _units(
            "відсоток/відсотки/відсотків, євро, долар/долари/доларів, фунт/фунти/фунтів, *єна/єни/єн, "
            "градус/градуси/градусів", dict.fromkeys(("₴", "грн"), "*гривня/гривні/гривень"),
        ),
        "і", "плюс", "", "крапка",
    ),
    "vi": Customs(_units("phần trăm, euro, đô la, bảng, yên, độ", {"₫": "đồng"}), "và", "cộng", "đến", "chấm"),
    "zh": Customs(_units("百分之{}, 欧元, 美元, 英镑, 元, 度"), "和", "加", "到", "点", "艾特", "点{}分"),
    "zh_Hant": Customs(_units("百分之{}, 歐元, 美元, 英鎊, 元, 度"), "和", "加", "到", "點", "小老鼠", "點{}分"),
}
# fmt: on
CUSTOMS["nn"] = replace(CUSTOMS["no"], dotted="")
CUSTOMS |= {"yue": CUSTOMS["zh_Hant"], "yue_Hans": CUSTOMS["zh"], "sr_Latn": CUSTOMS["sr"]}
