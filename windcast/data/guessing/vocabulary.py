"""What columns are commonly called, in the languages of the main wind markets.

Patterns match `words(name)`: lower case, without accents, and split at capitals and digits.
"""

# ruff: noqa: RUF001

import re
import unicodedata
from functools import lru_cache

TIME = (
    r"time|stamp|date|datum|zeit|fecha|\bhora|heure|\btijd|\btid\b|tidspunkt|\bdato\b|\bdata\b|tarih|zaman"
    r"|czas|\b(ts|dt|t|utc|epoch|unix|period|start|clock|klo)\b"
    r"|时间|時間|日期|日時|時刻|时刻|시간|일시|время|дата"
)
START = (
    r"\b(start|begin|beginn|beginning|anfang|from|von|van|fra|debut|inicio|hb)\b|starttime|alkuaika|开始|開始"
    r"|validfrom|begintijd|starttid"
)
END = (
    r"\b(end|ending|ended|ende|bis|to|tot|til|fin|he)\b|(hour|interval|period|time)end|end(time|date)"
    r"|lopetusaika|validto|\beind(e|tijd|datum)?\b|\bslut(tid\w*)?\b|endzeit"
    r"|结束|終了"
)
OFFSET_COLUMN = r"\b(utc|gmt|tz|time ?zone) ?offset"
# Stamps of the record, not of the reading.
BOOKKEEPING = r"changed|updat|created|modif|download|retriev|insert|received|version"
# These lose only to a stamp that is otherwise as good: alone, a logger's time is the reading's.
RECORDED = (
    r"server|ingest|\b(load|loaded|logged|stored|saved|written|processed|etl|export|exported|arrival)\b"
)
PERIOD = (
    r"period|interval|\b(sp|tp|pte|ptu|isp|mtu|position|slot|block|viertelstunde|quarter)\b|时段|コード|コマ"
)
YEAR = r"^(year|yr|yyyy|jahr|annee|ano|anno|jaar|年)( rtm)?$"
MONTH = r"^(month|mo|mon|mm|monat|mois|mes|mese|maand|月)$"
DAY = r"^(day|dy|dd|tag|jour|dia|giorno|dag|日)( (no|number|index))?$"
HOUR = (
    r"\b(hour|hr|hh|hhmm|he|stunde|heure|hora|ora|uur|saat|godzina|godz)\b|hourending|^(時|时|小时|час|시)$"
)
MINUTE = r"^(minute|min|mi|minuto|minuut|分|分钟)$"
ISSUE = (
    r"issue|\binit|\brun\b|\bref(erence)?\b|\bbase\b|cycle|origin|publi|\bmade\b|\bas of\b|lauf|起报|发布"
    r"|初期"
)
LEAD = r"\blead|horizon|\b(hors|step|fhr|fxx|ahead)\b|forecast (hour|period)|vorlauf|echeance|时效"
FORECAST = (
    r"forecast|\b(fc|fcst|nwp|pred|gfs|ecmwf|icon|hrrr)\b|predict|progno|vorhersage|previs|预报|预测|予報"
    r"|予測|прогноз|(day|week|hour) ?ahead|intraday|\bpre ?(power|wind)"
    r"|\b(fcast|fct|frcst|yhat|windfor|stwpf|wgrpp|uigf)\b"
    r"|ennuste|tahmin|voorspel|pronost|confidence|quantile|percentile|예측"
    r"|projected|outlook|vortag|短期功率|becsult|elorejelz|predikc|predpoved|napoved|προβλεψ"
)
# Words that name a forecast only where another column has the second pattern.
FORECAST_IN_COMPANY = (
    (r"\bcurrent\b", r"intraday"),
    (r"\b(da|dam)\b", r"\b(rt|rtm)\b"),
    (r"\bp (10|25|50|75|90)\b", r"\bp 90\b"),
    (r"\b(opt|most likely|most ?recent|latest|median)\b", FORECAST),
)
REANALYSIS = r"\bera ?5|merra|reanaly"
STATION = (
    r"turb|station|\b(wtg|wea|wec|wt|zone|zoneid|site|plant|farm|park|parc|parque|unit|duid)\b|asset|device"
    r"|machine|anlage|eolienne|aerogenera|aerogerador|usina|\bbmu|\bgenerator$|resource|facility|风机|机组"
    r"|场站|風車|号機|호기|турбин"
)
ID = r"\b(id|no|nr|num|number|code|name|key|index|serial)\b"
# Of a station, these are its state or its size, not its id.
NOT_AN_ID = r"error|fault|alarm|status|\b(state|mode|turbines)\b|version|firmware|\b(no|num|number) of\b"
STATISTIC = (
    r"\b(std|stdev|stddev|sd|dev|deviation|sigma|var|max|maximum|minimum|count|flag|status|quality|gust)\b"
    r"|(?<!\d )\bmin\b|set ?point|end ?value|最大|最小|标准差"
)
AVERAGE = r"\b(avg|ave|mean|average|mittel|moy|moyenne|media)\b|平均"

POWER = (
    r"power|leistung|puissance|potencia|potenza|vermogen|effekt|\b(pwr|pow|moc|guc|teho|p|wp|wtur w)\b|功率"
    r"|出力"
    r"|출력|мощност"
)
_GENERATION = (
    r"energ|generat(ion|ed)|produ[ckz]|output|yield|export|erzeugung|ertrag|einspeisung|generacion|geracao"
    r"|opwek|uretim|targetvar|capacity factor|\b(gen|target|cf|scadavalue)\b|发电量|电量|発電|電力|발전량"
    r"|выработк|^electricity|tuotanto|generacja|generazione|feed ?in|infeed|inje[ck]t|\bprod\b|发电"
    r"|^ae( [km] ?wh?)?$"  # a meter's active export
)
WIND = (
    r"wind(?!ing|ow|y)|eol(?!o[cg])|vind|\b(wnd|o(n|ff) ?shore)\b|tuul|wiatr|ruzgar|vetr[no]|vjetr"
    r"|\b(vte|wpp|vej[oa])\b|szeler|αιολικ|风电|风力|風力|풍력|ветр"
)
WIND_CODE = r"^b 1[89]$"  # production types of IEC 62325
SOURCE_WORDS = rf"\w*({WIND})\w*|\b([kmg] ?w ?h?|total)\b"
SITE_WORDS = r"wind ?(farm|park|turbine|plant)|parc eolien|parque eolico"
SPEED = (
    r"speed|spd|(?<![dl]e)vel|geschw|vitesse|snelheid|hastighe|hiz|predkosc|[风風]速"
    r"|\b(ws|m s|km h|mph|kn|knots?)\b"
)
NUCLEAR = r"nuclea|nuklear|kernenerg|k[ae]rnkraft|ydinvoima"
# Plants that only a grid has beside its wind.
LARGE_PLANT = (
    rf"{NUCLEAR}|coal|lignit|kohle|charbon|carbon\b|hydro(?!gen)|hidr[aoe]|hydraulique"
    r"|(wasser|vatten|vann)kraft"
    r"|biomas|bioenerg|biogas|thermal|termic|thermique|fossil|fioul|erdgas|pump(ed|speicher|age)"
    r"|combined cycle"
    r"|ciclo combinado|\b(gas|gaz|ccgt|ocgt|npshyd|nuc|waste|peat|dogal gaz)\b|^oil\b|火电|水电|核电|火力"
    r"|水力|原子力"
)
OTHER_SOURCE = (
    rf"{LARGE_PLANT}|sola[ir]|photovol|fotovol|\b(pv|pvgr|pvpp|fve|sun|diesel)\b|batter|storage|gunes|aurinko"
    r"|solkraft|\bbess\b|光伏|太陽光|태양광"
)
DEMAND = (
    r"demand|consum|consomm|soutir|verbrauch|bezug|afname|forbrug|kulutus|\b(load|last|netzlast)\b(?! factor)"
    r"|负荷|需要|\b1 (8|29) [012]\b"  # OBIS codes of import
)
PROVISO = (
    r" (with|without|incl|including|excl|excluding|less|minus|net of) .*"
    r"|\b(perc|pct|percent|percentage) (of )?(the )?(rated|nominal|installed|nameplate|capacity).*"
)
NET_IMPORT = r"\bnet (\w+ )?(imports?|consumption|demand|load)\b|import export"
# With these, "gas" or "solar" belongs to a sensor.
SENSOR = r"temp|press|radia|level|volt(?!a[iï])|sensor|flow|angle|\bw m\b|price"
MARKET = (
    r"settlement|price ?area|bidding|balancing|control area|\b(bm ?unit|bmu|duid|mtu|bzn|tso|iso|psr|lz)\b"
    r"|grid ?connection|respondent|perimetre|regelzone|trading|\bgeo ?(id|name)|dataset ?id|system wide|entso"
)
ENERGY = r"energ|ertrag|volume|电量|電力量|발전량"
COUNTER = r"counter|cumul|\bcum\b|accum|lifetime|today|daily|register|meter reading|zahler|compteur|累计|積算"
TURBINE = r"turbin|^t \d+$|\b(wtg|wea|wec|wt)\b|aerogenera|aerogerador|风机|風車|号機|호기|турбин"
MONEY = r"price|cost|revenue|preis|prix|precio|\b(eur|usd|gbp|dkk|aud|co 2)\b"
TOTAL = r"total|sum\b|gesamt|总|合計"
PHASE = r"\b(l|phase) [123abc]\b"
PERCENT = r"\b(perc|pct|percent|percentage)\b"
CAPACITY = r"capacit|max(imum)? capability|\bmcr\b|kapa[sz]it|instal|nameplate|\brated|nominal|nenn|装机|容量"
NOT_CAPACITY = rf"factor|{PERCENT}|share|speed|rea[ck]t|unavail|outage|\blos[st]|volt|date|year|torque|freq"
AVAILABLE = r"avail|verfug|disponi[bv]|beschikbaar|tilg(ae|æ|je)ngelig|tillganglig|dostepn|emre amade|可用"
# What a turbine could give, should give or is told to give.
NOT_METERED = (
    rf"{AVAILABLE}|theor|teor[ei]|curve|kennlinie|courbe|curva|pos+i[bv]|\b(poss|psble|ideal|optimal)\b"
    r"|moglich|mogelijk|mulig|mojlig|potential|produ[ct]+ib|uncon(strained|trolled)|uncurtailed|in the wind"
    r"|expected|erwart|attendu|esperad|\battes[ao]\b|verwacht|forvent|forvant|oczekiwan|beklenen"
    r"|consign|\b(soll(wert|leistung)?|set ?pt|cmd|command)\b|理论|应发|设定"
)
ACTUAL = (
    r"measured|actual|observ|metered|reali[sz]|hochrechn|tatsachlich|gemessen|gemeten|mesure|medid"
    r"|\b(ist|obs|true)\b|real ?time|verificad"
    r"|实际|实发|实测|実績"
)
VALUE = (
    r"^(?:(?:tag|avg|mean|average|numeric|num|data) )?(value|val|wert|valeur|valor|reading|quantity|volume"
    r"|avg"
    r"|average|mean|值|値)\b"
)
_ACTIVE = rf"{ACTUAL}|\bpatv\b|\b(active|activa|ativa|attiva|aktif|act|real|net)\b|wirk|有功|活性"
# Each is worth its points; a column with none is not power.
POWER_POINTS = ((rf"{POWER}|\bpatv\b", 4.0), (_GENERATION, 3.0))
POWER_BONUS = (
    (_ACTIVE, 1.0),
    (r"\b(grid|grd)\b", 1.4),
    (AVERAGE, 0.2),
    (TOTAL, -0.1),
    (r"system wide", 0.5),
    (COUNTER, -1.0),
    (
        r"estima[td]|model|simul|\b(sim|calc|est)\b|calculated|imputed|adjusted|virtual|scaled? ?power"
        r"|\blag\b",
        -1.0,
    ),
    (
        rf"{PERCENT}|share|penetration|\bratio\b|fraction|anteil|profile|capacity factor|\bcf\b|normali[sz]",
        -1.5,
    ),
)
PLAN = (
    rf"{FORECAST}|schedul|base ?(point|pt)|planned|budget|nominat|programad|fahrplan|capability"
    r"|\b(plan|bid|offer|cop|hsl|fpn)\b|dispatch (target|cap|instruction)"
)
NOT_POWER = (
    rf"{STATISTIC}|{PLAN}|{OTHER_SOURCE}|{DEMAND}|{NOT_METERED}|rea[ck]t|reativ|reattiv|bierna|blind|schein"
    r"|apparent|aparente|curtail|\blos[st]|limit|\brated|nominal|nenn|install"
    r"|capacity(?! factor)|power factor|\b(cos|k ?var|ref|load|id|name|type)\b|density"
    r"|change|\b(delta|diff|error|ramp|cost|revenue|eur|usd|gbp|co 2|direction|hours)\b|referenc|emission"
    r"|\b(previous|prior|last) year|vorjahr|yesterday"
    r"|price|import|temp|speed|制御|抑制|限电|无功|容量|预计|無効|реактив"
    r"|^(ai|r[ie])( [km] ?(w|v ?ar) ?h?)?$"  # a meter's active import, and its reactive energy
)
# Without a word or a unit of power beside them, these name something else.
OTHER_QUANTITY = (
    r"volt|current|frequen|torque|\bhz\b|chill|shear|turbulen|\brun\b|height|code|hour"
    r"|(?<!real)(?<!real )time"
)
# Words in which two measures of the same machine differ, where two stations would differ in a name.
QUALIFIER = (
    rf"{_ACTIVE}|{AVERAGE}|{_GENERATION}|power|leistung|puissance|potencia"
    r"|\b(grid|gross|generator|converter|raw|clipped|meter|scada|corrected|filtered|l [123]|phase"
    r"|[kmg]? ?wh?)\b"
)

# Columns that label rows, and their cells.
FUEL_COLUMN = (
    r"fuel|\bpsr|(production|generation|plant|resource|renewable|energy) ?(type|source)|technolog"
    r"|primary source"
    r"|energietrager|filiere|combustible|\btipo"
)
TAG_COLUMN = (
    r"\btag|signal|variable|parameter|metric|channel|measurement|attribute|\b(point|item|series|name)\b"
)
REGISTER_COLUMN = r"channel|\bregister|kanal|suffix|\bflow\b|measurement quantity|\bmq"
REACTIVE_CELL = r"rea[ck]t|\b[km] ?v ?ar|^(r|r[ie]|[qk] \d)$"
UNIT_COLUMN = r"\b(units?|uom|einheit|unite|unidad)\b|单位|単位"
VERSION_COLUMN = r"revision|version|^run$|run type|settlement (run|type)|publi|updated?\b|created|\bnature\b"
TOTAL_CELL = (
    r"^((grand|sub|farm|park|site|plant) ?)?(totals?|totale|sum|summe|gesamt|totaal|合计|总计|合計)$"
    r"|^(all|alle|overall)( (turbines|units|regions|zones|sites|anlagen))?$"
)
# Beside rows of another kind, these are not what reached the grid.
UNMETERED_CELL = (
    rf"{NOT_METERED}|curtail|\blos(t|s|ses)$|^(scada|gross|brutt?[aeo]?)( ({POWER}|{_GENERATION}))?$"
)
QUALITY = r"quali(ty|tat|te|dade)|calidad|\b(qc|qa|qf|gute)\b|质量|品質"
GOOD_IF_TRUE = r"\b(valid|validity|good|ok|gultig)\b"
BAD_IF_TRUE = r"questionable|invalid|suspect|\b(bad|missing)\b"
FLAG = rf"{QUALITY}|{GOOD_IF_TRUE}|{BAD_IF_TRUE}|flag|status"
FLAG_FILLER = rf"{FLAG}|\b(data|value|is|code|opc|signal|reading|indicator|of)\b"
# How much data an interval's mean rests on. The availability of a turbine is another matter.
COVERAGE = (
    rf"\b(data|daten|signal|comms?|communication|scada|donnees|datos) ?({AVAILABLE})|\bsamples?\b|coverage"
    r"|completeness|(percent|pct) good|disponibili\w+ (des? )?(donnees|datos|dados)|anzahl (mess)?werte"
    r"|\b(n|no|num|number) (of )?(obs|values|points|records|readings)|样本数"
)
COUNT = r"\b(counts?|cnt|n|anzahl)\b"
GOOD_CELL = r"^(good|ok|valid|gut|gultig|bon|valide|valido|normal)\b"
BAD_CELL = (
    r"\b(bad|invalid|uncertain|questionable|suspect|doubtful|missing|stale|schlecht|ungultig|invalide"
    r"|invalido)\b"
    r"|no (data|value|comm)|not (valid|good|connected)|comm\w* (fail|loss|lost|error)|time ?out|无效"
)
FAULT_CELL = (
    r"error|fail|fault|\b(nok|not ok|poor)\b"  # of the data only in a column of quality, else of a turbine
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
        r"dir(ection|eccion|ecao|ezione)?\b|richtung|richting|retning|riktning|\byonu?\b|kierunek"
        r"|wind ?(deg|angle|bearing|heading)"
        r"|\b(wd|wa)\b|风向|風向|풍향|направлен",
        r"^(?!.*dir).*(speed|spd)",
    ),
    "wind_speed": (
        r"wind ?(speed|spd|vel)|geschw|vitesse|velocid|velocita|snelheid|hastighe|\bhizi?\b|predkosc"
        r"|\b(ws|wspd|speed|spd|m s|wind|viento|vent|vento)\b|风速|風速|풍속|скорост",
        rf"{_GENERATION}|capacit|rotor|\bgen|rpm|\b[uv]\b|[kmg] ?wh?\b|power|chill|turb|farm|park|profile"
        rf"|{PERCENT}|penetration|availab|转速|[°˚]",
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
    *("hızı", "güç", "prędkość", "źródeł", "výkon", "dirección", "potência", "énergie", "température"),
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
