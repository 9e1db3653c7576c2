"""These rules say amounts of money, and numbers with units."""

from ..rewriting import Rule, any_of
from .numerals import NUMBER, cardinal, number


def _names(table: str) -> dict[str, tuple[str, str]]:
    """Read entries such as `ft=foot/feet` and `l,L=liter`, between semicolons, as singulars and plurals."""
    names: dict[str, tuple[str, str]] = {}
    for entry in table.split(";"):
        written, _, said = entry.strip().partition("=")
        singular, _, plural = said.partition("/")
        names |= dict.fromkeys(written.split(","), (singular, singular if plural == "-" else plural or singular + "s"))
    return names


_CURRENCIES = _names(
    """$=dollar; US$,USD=u s dollar; C$,CA$,CAD=canadian dollar; A$,AU$,AUD=australian dollar;
    HK$,HKD=hong kong dollar; NZ$,NZD=new zealand dollar; S$,SGD=singapore dollar; R$,BRL=real/reais; €,EUR=euro;
    £,GBP=pound; ¥,JPY=yen/-; CNY,RMB=yuan/-; ₹,INR,Rs,Rs.=rupee; ₩,KRW=won/-; ₽=ruble; ₪=shekel; ₺=lira/-;
    CHF=swiss franc; SEK=swedish krona/swedish kronor; NOK=norwegian krone/norwegian kroner;
    DKK=danish krone/danish kroner; MXN=mexican peso; ZAR=rand/-; ₿,BTC=bitcoin"""
)
_HUNDREDTHS = {"dollar": ("cent", "cents"), "euro": ("cent", "cents"), "pound": ("penny", "pence")}
_UNITS = _names(
    """%,pct=percent/-; ‰=per mille/-; ¢=cent; bp,bps=basis point; ppm=part per million/parts per million;
    km=kilometer; m=meter; cm=centimeter; mm=millimeter; µm,μm=micrometer; nm=nanometer; mi=mile; yd,yds=yard;
    ft=foot/feet; ha=hectare; kg,Kg,kgs=kilogram; g=gram; mg=milligram; µg,μg,mcg=microgram; lb,lbs=pound; oz=ounce;
    l,L=liter; ml,mL=milliliter; dl,dL=deciliter; gal=gallon; tsp=teaspoon; tbsp=tablespoon; fl oz=fluid ounce;
    mol=mole; mmol=millimole; h,hr,hrs=hour; min,mins=minute; s,sec,secs=second; ms=millisecond; µs,μs=microsecond;
    ns=nanosecond; yr,yrs=year; mo=month; wk,wks=week; mph=mile per hour/miles per hour;
    kph,kmh=kilometer per hour/kilometers per hour; mpg=mile per gallon/miles per gallon; rpm=r p m/-;
    fps=frame per second/frames per second; bpm=beat per minute/beats per minute; psi=p s i/-; Hz=hertz/-;
    kHz,KHz=kilohertz/-; MHz=megahertz/-; GHz=gigahertz/-; kB,KB,kb=kilobyte; MB,mb=megabyte; GB,gb=gigabyte;
    TB=terabyte; PB=petabyte; KiB=kibibyte; MiB=mebibyte; GiB=gibibyte; TiB=tebibyte; Mb,Mbit=megabit;
    Gb,Gbit=gigabit; kbps,Kbps=kilobit per second/kilobits per second; Mbps=megabit per second/megabits per second;
    Gbps=gigabit per second/gigabits per second; W=watt; kW=kilowatt; MW=megawatt; GW=gigawatt; Wh=watt hour;
    kWh=kilowatt hour; MWh=megawatt hour; GWh=gigawatt hour; TWh=terawatt hour; V=volt; mV=millivolt; kV=kilovolt;
    mA=milliamp; mAh=milliamp hour; Ω=ohm; kJ=kilojoule; cal=calorie; kcal=kilocalorie; hp=horsepower/-; Pa=pascal;
    hPa=hectopascal; kPa=kilopascal; MPa=megapascal; mmHg=millimeter of mercury/millimeters of mercury; dB=decibel;
    px=pixel; °,º=degree; °C,° C,ºC,℃=degree celsius/degrees celsius;
    °F,° F,ºF,℉=degree fahrenheit/degrees fahrenheit"""
)
_PER = {written: singular for written, (singular, _) in _UNITS.items()} | {"d": "day"}
_SCALES = {word: word for word in ("hundred", "thousand", "million", "billion", "trillion", "lakh", "crore")}
_SCALES |= {"mn": "million", "mln": "million", "bn": "billion", "bln": "billion", "tn": "trillion", "trn": "trillion"}
_MONEY_SCALES = _SCALES | {"k": "thousand", "m": "million", "mm": "million", "b": "billion", "t": "trillion"}
_POWERS = {"²": "square", "2": "square", "sq": "square", "³": "cubic", "3": "cubic", "cu": "cubic"}

CURRENCY, UNIT, SCALE = any_of(_CURRENCIES), any_of(_UNITS), f"(?i:{any_of(_SCALES)})"
_MONEY_SCALE = rf"(?:[ -]?({SCALE}|[kKMB]|MM|(?<=\d)(?:mm|[mbtT]))(?![\w&]))?+"
_AFTER_SLASH = r"(?:/([^\W\d]{1,12})\b)?"


def _per(divisor: str) -> str:
    return f"per {_PER.get(divisor, divisor)}" if divisor else ""


def _scaled(amount: str, scale: str) -> str:
    return f"{number(amount)} {_MONEY_SCALES[scale.casefold()]}" if scale.isascii() and scale else number(amount)


def _money(currency: str, amount: str, scale: str, divisor: str = "") -> str:
    one, many = _CURRENCIES[currency]
    whole, _, cents = amount.partition(".")
    hundredth = _HUNDREDTHS.get(one.split()[-1])
    if scale or len(cents) != 2 or not hundredth:
        return f"{_scaled(amount, scale)} {one if amount == '1' and not scale else many} {_per(divisor)}"
    parts = [f"{number(whole or '0')} {one if whole == '1' else many}"] if whole.strip("0") or not int(cents) else []
    if int(cents):
        parts.append(f"{cardinal(int(cents))} {hundredth[int(cents) != 1]}")
    return f"{' and '.join(parts)} {_per(divisor)}"


def _money_range(currency: str, low: str, again: str, high: str, scale: str, divisor: str) -> str:
    """The currency is said once if the two amounts share it, or share a scale."""
    first = _money(currency, low, "") if again and (again != currency or not scale) else number(low)
    return f"{first} to {_money(again or currency, high, scale, divisor)}"


def _measure(amount: str, scale: str, gap: str, prefix: str, unit: str, power: str, divisor: str) -> str:
    is_singular = (amount == "1" and not scale) or gap == "-"
    name = _UNITS[unit][not is_singular]
    return f"{_scaled(amount, scale)} {_POWERS.get(prefix or power, '')} {name} {_per(divisor)}"


def unit_after_fraction(unit: str, is_below_one: bool) -> str:
    return _UNITS[unit][not is_below_one] if unit else ""


MONEY: list[Rule] = [
    (
        rf"(?<![^\W\d])({CURRENCY}) ?({NUMBER}) to ({CURRENCY})?({NUMBER})(?! ?%){_MONEY_SCALE}{_AFTER_SLASH}",
        _money_range,
    ),
    (rf"(?<![^\W\d])({CURRENCY}) ?({NUMBER}){_MONEY_SCALE}(?: (?:dollar|euro|pound)s?\b)?{_AFTER_SLASH}", _money),
    (
        rf"({NUMBER}){_MONEY_SCALE} ?({CURRENCY})(?!\w| ?\.?\d){_AFTER_SLASH}",
        lambda amount, scale, currency, divisor: _money(currency, amount, scale, divisor),
    ),
]

MEASURES: list[Rule] = [
    (
        rf"(?<![^\W\d])({NUMBER})(?: ({SCALE})\b)?([ -]?)(?:(sq|cu)\.? ?)?({UNIT})((?<=m)[23]|[²³])?"
        rf"(?:(?<![^\W\d])|(?![\w&]|['’]\w|\.[^\W\d])){_AFTER_SLASH}",
        _measure,
    ),
    (rf"(?<![^\W\d])({NUMBER})( ?{SCALE}|M)\b", lambda amount, scale: _scaled(amount, scale.strip())),
]
