"""What columns are commonly called, in the languages of the main wind markets.

Patterns match `words(name)`: lower case, without accents, and split at capitals and digits.
"""

# ruff: noqa: RUF001

import re
import unicodedata
from functools import lru_cache

TIME = (
    r"time|stamp|date|datum|zeit|fecha|\bhora|heure|\btijd|\btid\b|tidspunkt|\bdato\b|\bdata\b|tarih|zaman"
    r"|czas|\b(ts|dt|t|utc|epoch|unix|period|start)\b|时间|時間|日期|日時|時刻|时刻|시간|일시|время|дата"
)
START = r"\b(start|begin|beginn|beginning|from|von|debut|inicio)\b|开始|開始"
END = r"\b(end|ending|ende|bis|to|fin|he)\b|结束|終了"
YEAR = r"^(year|yr|yyyy|jahr|annee|ano|anno|jaar|年)$"
MONTH = r"^(month|mo|mon|mm|monat|mois|mes|mese|maand|月)$"
DAY = r"^(day|dy|dd|tag|jour|dia|giorno|dag|日)( (no|number|index))?$"
HOUR = r"\b(hour|hr|hh|he|stunde|heure|hora|ora|uur|saat|godzina)\b|^(時|时|小时|час)$"
MINUTE = r"^(minute|min|mi|minuto|minuut|分|分钟)$"
ISSUE = (
    r"issue|\binit|\brun\b|\bref(erence)?\b|\bbase\b|cycle|origin|publi|\bmade\b|\bas of\b|lauf|起报|发布"
    r"|初期"
)
LEAD = r"\blead|horizon|\b(hors|step|fhr|fxx|ahead)\b|forecast (hour|period)|vorlauf|echeance|时效"
FORECAST = (
    r"forecast|\b(fc|fcst|nwp|pred|gfs|ecmwf|icon|hrrr)\b|predict|progno|vorhersage|previs|预报|预测|予報"
    r"|予測|прогноз"
)
REANALYSIS = r"\bera ?5|merra|reanaly"
STATION = (
    r"turb|station|\b(wtg|wea|wec|wt|zone|zoneid|site|plant|farm|park|parc|parque|unit|duid)\b|asset|device"
    r"|machine|anlage|eolienne|aerogenera|aerogerador|风机|机组|场站|風車|号機|호기|турбин"
)
STATISTIC = (
    r"\b(std|stdev|stddev|sd|dev|deviation|sigma|var|max|maximum|minimum|count|flag|status|quality|gust)\b"
    r"|(?<!\d )\bmin\b|set ?point|最大|最小|标准差"
)
AVERAGE = r"\b(avg|ave|mean|average|mittel|moy|moyenne|media)\b|平均"

POWER = (
    r"power|leistung|puissance|potencia|potenza|vermogen|effekt|\b(pwr|pow|moc|guc|teho|p|wp)\b|功率|出力"
    r"|출력|мощност"
)
_GENERATION = (
    r"energ|generat(ion|ed)|produ[ckz]|output|yield|export|erzeugung|ertrag|einspeisung|generacion|geracao"
    r"|opwek|uretim|targetvar|capacity factor|\b(gen|target|cf|scadavalue)\b|发电量|电量|発電|電力|발전량"
    r"|выработк"
)
WIND = r"wind|eol|\bvind|风电|風力"
ENERGY = r"energ|ertrag|电量|電力量|발전량"
_ACTIVE = (
    r"\bpatv\b|\b(active|activa|ativa|attiva|aktif|act|real|actual|measured|net)\b|wirk|有功|实际|实发|活性"
)
# Each is worth its points; a column with none is not power.
POWER_POINTS = ((rf"{POWER}|\bpatv\b", 4.0), (_GENERATION, 3.0))
POWER_BONUS = (
    (_ACTIVE, 1.0),
    (WIND, 2.0),
    (r"\b(grid|grd)\b", 1.0),
    (AVERAGE, 0.2),
    (r"total|sum\b|gesamt|总|合計", -0.1),
)
NOT_POWER = (
    rf"{STATISTIC}|{FORECAST}|rea[ck]t|reativ|reattiv|bierna|blind|schein|apparent|aparente|theor|teori"
    r"|curve|possible|potential|expected|availab|curtail|\blos[st]|limit|\brated|nominal|nenn|install"
    r"|capacity(?! factor)|power factor|\b(cos|k ?var|ref|soll|pv|load|cum|id|name|type)\b|cumul|counter"
    r"|price|solar|photovol|demand|consum|import|temp|speed|无功|理论|可用|容量|预计|無効|реактив"
)
# Words in which two measures of the same machine differ, where two stations would differ in a name.
QUALIFIER = (
    rf"{_ACTIVE}|{AVERAGE}|{_GENERATION}|power|leistung|puissance|potencia"
    r"|\b(grid|gross|generator|converter|raw|clipped|meter|[kmg]? ?wh?)\b"
)

_PART = (
    r"gear|bearing|\bgen|oil|nacel|\bnac\b|hub temp|rotor|stator|conv|cabinet|intern|inside|brake|transf"
    r"|lager|getriebe|轴|齿|机舱|发电机"
)
# The first that fits names the column. Each has words that it must have, and words that it must not.
MEASURED = {
    "rotor_speed": (
        r"rot(or)? (speed|spd|rpm)|rotor ?drehzahl|vitesse (du )?rotor|^(rs|rpm)\b|[叶风]轮转速|ロータ",
        "temp",
    ),
    "generator_speed": (
        r"gen(erator)? (speed|spd|rpm)|generator ?drehzahl|^ds\b|发电机转速|発電機回転",
        "temp",
    ),
    "pitch": (
        r"pitch|blade angle|blattwinkel|calage|^(pab|ba)\b|桨距|桨叶角|ピッチ",
        r"temp|motor|current|batter",
    ),
    "vane_angle": (r"vane|yaw (error|misalign)|rel(ative)? wind dir|wind (dir\w* )?rel|^va\b|对风", "temp"),
    "nacelle_direction": (
        r"yaw|nac(elle)? (dir|pos|angle|orient)|gondel ?(pos|richt)|azimut|^(ndir|ya)\b|偏航|机舱位置",
        "temp",
    ),
    "wind_direction": (
        r"dir(ection|eccion|ecao|ezione)?\b|richtung|richting|retning|riktning|\byonu?\b|kierunek|wind deg"
        r"|\b(wd|wa)\b|风向|風向|풍향|направлен",
        "",
    ),
    "wind_speed": (
        r"wind ?(speed|spd|vel)|geschw|vitesse|velocid|velocita|snelheid|hastighe|\bhizi?\b|predkosc"
        r"|\b(ws|wspd|speed|spd|m s|wind|viento|vent|vento)\b|风速|風速|풍속|скорост",
        r"rotor|\bgen|rpm|\b[uv]\b|[kmg] ?wh?\b|power|chill|turb|farm|park|转速|[°˚]",
    ),
    "temperature": (
        r"temp(?!o\b|s\b)|^(etmp|tmp|ot|t air|t amb)\b|^(t 2( m)?|2 t)$|sicaklik"
        r"|温度|气温|気温|기온|температур",
        rf"^(?!.*amb).*({_PART}|dew)",
    ),
    "pressure": (
        r"\bpres|baro|druck|\b(sp|msl|mslp|atmosphere|h ?pa)\b|basinc|气压|気圧|기압|давлен",
        _PART + "|hydr",
    ),
    "humidity": (r"humid|humed|feucht|umid|\b(rh|nem)\b|湿度|습도|влажност", _PART),
    "air_density": (r"\bdens|dichte|\brho\b|密度", "power"),
}
OUTDOORS = r"amb|\b(out|outdoor|outside|ext|air|env|hub|abs|absolute)\b|aussen|exteri|环境|轮毂"
COMPONENT = (
    r"^(?:\d+ (?:m )?)?(?:wind |nwp |forecast |fc )?([uv])(?:grd)?"
    r"(?: (?:component|of|wind|\d+|m|s|fc|forecast))*$"
)

# Names as files spell them. Finding one tells a file's code page.
_NAMES = "|".join([TIME, STATION, POWER, _GENERATION, *(names for names, _ in MEASURED.values())])
TELLTALE_WORDS = [
    *(word for word in _NAMES.split("|") if word.isalpha() and len(word) > 1 and not word.isascii()),
    *("hızı", "güç", "prędkość", "výkon", "dirección", "potência", "énergie", "température"),
]


@lru_cache(maxsize=4096)
def words(name: str) -> str:
    """'LV ActivePower_Avg2' as 'lv active power avg 2'."""
    bare = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", name[:200].replace("˚", "°")))
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})|(?<=\d)(?=\D)|(?<=\D)(?=\d)", " ", bare)
    lower = unicodedata.normalize("NFC", spaced).casefold().replace("ı", "i")
    return " ".join(re.findall(r"[^\W_]+|°", lower))


def says(name: str, pattern: str) -> bool:
    return bool(pattern and re.search(pattern, words(name)))
