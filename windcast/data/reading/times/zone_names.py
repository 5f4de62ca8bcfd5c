"""Time zones as files name them: CET/CEST, UTC+1, Europe/Oslo, Pacific Time."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

from windcast.config.quantities import parse_zone


class _Region(NamedTuple):
    zone: str
    standard: str  # abbreviations of its standard time
    summer: str = ""
    either: str = ""  # of whichever is in force
    words: str = ""  # before "time", as in "Pacific Standard Time"


# Of regions that share an abbreviation, the first is meant unless another name tells.
_REGIONS = (
    _Region("Europe/Berlin", "CET MEZ", "CEST MESZ", "", r"central europe(an)?|w\. europe|romance"),
    _Region("Europe/Athens", "EET OEZ", "EEST OESZ", "", r"eastern european|e\. europe|fle|gtb"),
    _Region("Europe/Lisbon", "WET", "WEST", "", "western european"),
    _Region("Europe/London", "GMT", "BST", "", r"british|uk|gmt(?= (standard|daylight))"),
    _Region("Australia/Sydney", "AEST", "AEDT", "AET", r"aus(tralian)? eastern"),
    _Region("Australia/Adelaide", "ACST", "ACDT", "", r"australian central|cen\. australia"),
    _Region("Australia/Perth", "AWST", "", "", r"australian western|w\. australia"),
    _Region("America/New_York", "EST", "EDT", "EPT ET", "eastern"),
    _Region("America/Chicago", "CST", "CDT", "CPT CT", "central"),
    _Region("America/Denver", "MST", "MDT", "MPT MT", "mountain"),
    _Region("America/Los_Angeles", "PST", "PDT", "PPT PT", "pacific"),
    _Region("America/Halifax", "AST", "ADT", "", "atlantic"),
    _Region("America/Anchorage", "AKST", "AKDT", "", "alaskan?"),
    _Region("Pacific/Honolulu", "HST", "", "", "hawaii(an)?"),
    _Region("Pacific/Auckland", "NZST", "NZDT", "NZT", "new zealand|nz"),
    _Region("Asia/Kolkata", "IST", "", "", "indian?"),
    _Region("Europe/Dublin", "GMT", "IST", "", "irish"),
    _Region("Asia/Shanghai", "CST", "", "BJT 北京时间", "china|beijing"),
    _Region("Asia/Tokyo", "JST", "", "日本時間", "japan|tokyo"),
    _Region("Asia/Seoul", "KST", "", "", "korean?"),
    _Region("Europe/Moscow", "MSK", "", "", "moscow"),
    _Region("Europe/Istanbul", "TRT", "", "", "turkey"),
    _Region("America/Sao_Paulo", "BRT", "BRST", "", "bras[ií]lia"),
    _Region("Africa/Johannesburg", "SAST", "", "", "south african?"),
)
_ALL_YEAR = {"CET", "MEZ", "EET", "OEZ", "WET"}  # more often written for the local clock than for winter time
SHARED = {"CST", "IST", "BST", "AST"}  # each means several zones
_WINTER_ONLY = r"(?i)winter ?(time|zeit|tijd)|normal(zeit|tid)|\b(no|without|ohne) (dst|daylight|s[ou]mmer)"
_UTC = r"(?i)(?<![a-z])(utc|gmt|zulu|universal time|greenwich mean)(?![a-z])"
_OFFSET = r"(?i)(?:UTC|GMT|^\W*?) ?([-+]) ?(\d\d?)(?:(?::|(?<=\d\d))([0-5]\d)|\.([05])0?)?(?!\d)"
_AREAS = "Africa|America|Asia|Atlantic|Australia|Europe|Indian|Pacific|US|Canada|Etc"
_DATABASE_NAME = rf"\b(?:{_AREAS})(?:/[A-Z][A-Za-z_]*(?:[+-]\d+|(?:-[A-Za-z]+)*))+"
ZONE_KEY = r"(?i:time[ _]?zone|\btz\b|\butc[ _]?offset|zeitzone|fuseau( horaire)?|zona horaria|tijdzone|时区)"
_ABOUT_STAMPS = (
    r"(?i)\b(times?|(time)?stamps?|dates?|hours?|heures?|horas?|h?or[aá]rio|czas\w*|saat\w*)\b"
    r"|\b(uhr|orts|winter|sommer|normal|lokal|standard)?(zeit\w*|tid(er)?|tijd(en)?)\b|时间|時間|時刻|시간"
)
_ZONE_ALONE = r"\W*(?!WEST)[A-Z/]{3,9}[\d:+-]*[)\]]?(\t|$)"  # as in a row of units
_MOMENT = r"(?i)\d\d?:\d\d(?<![+-]\d\d:\d\d)(?<![+-]\d:\d\d)[\d:.]*\s*([AP]M\s*)?\(?[A-Z]{1,4}\b[\d:+-]*"


def standard_offset(zone: str) -> timedelta:
    noons = (datetime(2024, month, 15, 12, tzinfo=parse_zone(zone)) for month in (1, 7))
    return min(noon.utcoffset() or timedelta(0) for noon in noons)


def fixed_zone(offset: timedelta) -> str:
    hours, minutes = divmod(abs(offset) // timedelta(minutes=1), 60)
    return f"UTC{'-' if offset < timedelta(0) else '+'}{hours:02}:{minutes:02}" if offset else "UTC"


def is_fixed(zone: str) -> bool:
    """Whether it is a bare offset, rather than a place."""
    return bool(re.match(r"UTC|GMT|Etc/|[+-]", zone))


def abbreviation_offsets() -> dict[str, timedelta]:
    """Of those that mean one offset wherever they are written."""
    offsets = {"Z": timedelta(0), "UTC": timedelta(0)}
    for region in _REGIONS:
        for hours, names in enumerate((region.standard, region.summer)):
            offset = standard_offset(region.zone) + timedelta(hours=hours)
            offsets |= dict.fromkeys(set(names.split()) - SHARED, offset)
    return offsets


def zones_in(text: str) -> list[str]:
    """The zones that a text can mean, likeliest first; none if it names none."""
    text = text[:300].replace("\u2212", "-")
    if (named := re.search(_DATABASE_NAME, text)) and _exists(named[0]):
        return _with_standard_time(named[0])
    if offsets := _offsets_in(text):
        places = [region.zone for region in _REGIONS if standard_offset(region.zone) == min(offsets)]
        # Windows lists the cities of a local clock after its standard offset.
        is_local = len(offsets) > 1 or re.match(r"\W*\((UTC|GMT)[^)]+\) ?[A-Z][a-z]+", text)
        return [*places[: bool(is_local)], fixed_zone(min(offsets))]
    zones = _by_words(text) or _by_abbreviations(text) or ["UTC"] * bool(re.search(_UTC, text))
    return sorted(zones, key=is_fixed, reverse=True) if re.search(_WINTER_ONLY, text) else zones


def zones_in_name(text: str) -> list[str]:
    """For a time column's name, where case means little: hour_cet, HourUTC, TIMEGMT."""
    spaced = re.sub(r"(?<=[a-z\d])(?=[A-Z]{2})|_|(?<=TIME|DATE|HOUR)(?=[A-Z]{3}$)", " ", text)
    loud = re.sub(r"\b[a-z]{3,4}\b", lambda word: word[0].upper(), spaced)
    return zones_in(text if re.search(_DATABASE_NAME, text) else loud)


def zones_in_preamble(lines: Sequence[str], column: str) -> tuple[str, list[str]]:
    """What the lines around a table say of a `column` of stamps, and the zones meant. Tabs part cells."""
    about_column = rf"(?i)(?<!\w){re.escape(column)}(?: is| are)? in [^\t,;]+"  # others may be in other zones
    for clause in re.findall(about_column, "\t".join(lines)):
        if zones := zones_in(clause):
            return clause, zones
    entries = []
    for line, below in zip(lines, [*lines[1:], ""], strict=False):
        cells, under = line.split("\t"), below.split("\t")
        for key in re.finditer(rf"([A-Za-z]+[ _]?)?{ZONE_KEY}\)?[ \t:=]*", line):
            at = line.count("\t", 0, key.start())
            values = [line[key.end() :].partition("\t")[0], line[key.end() :].replace("\t", " ")]
            values += under[at : at + 1] if len(cells) > 2 else []  # a row of names above a row of values
            is_of_site = bool(re.match("(?i)site|local|station", key[0]))
            entries += [(is_of_site, key[0], value) for value in values]
    for _, key_text, value in sorted(entries, key=lambda entry: entry[0]):
        hours = re.fullmatch(r"\d\d?(\.\d)?", value.strip())
        if zones := zones_in_name(f"+{hours[0]}" if hours else value):
            return " ".join(f"{key_text} {value}".split()), zones
    for line in lines:
        text = " ".join(re.sub(_MOMENT, " ", line).split())  # when it was exported says nothing of the rows
        is_about_stamps = re.search(_ABOUT_STAMPS, text) or re.match(_ZONE_ALONE, line)
        if is_about_stamps and (zones := zones_in(re.sub(r"^\W+|\b[A-Z]{2}\b(?! ?[Tt]ime|\))", "", text))):
            return text, zones
    return "", []


def _exists(zone: str) -> bool:
    try:
        parse_zone(zone)
    except ValueError:
        return False
    return True


def _with_standard_time(zone: str) -> list[str]:
    return list(dict.fromkeys([zone, fixed_zone(standard_offset(zone))]))


def _offsets_in(text: str) -> set[timedelta]:
    offsets = set()
    for sign, hours, minutes, tenths in re.findall(_OFFSET, re.sub(r"(?<=\d)/(?=[+-])", " UTC", text)):
        size = timedelta(hours=int(hours), minutes=int(minutes or 0) + 6 * int(tenths or 0))
        if size <= timedelta(hours=14):
            offsets.add(int(sign + "1") * size)
    return offsets


def _by_words(text: str) -> list[str]:
    for region in _REGIONS:
        kinds = "standard|daylight|summer|prevailing|local"
        english = rf"\b(?:{region.words})(?: (?P<kind>{kinds})(?: savings?)?)? time\b"
        if found := re.search(rf"(?i){english}|\bhor(a|[aá]rio) de (?:{region.words})\b", text):
            zones = _with_standard_time(region.zone)
            # Windows calls Europe's local clocks "standard time"; elsewhere that is usually meant strictly.
            is_strict = (found["kind"] or "").lower() == "standard" and not region.zone.startswith("Europe")
            return zones[::-1] if is_strict else zones
    return []


def _by_abbreviations(text: str) -> list[str]:
    tokens = set(re.findall(r"(?<![A-Za-z])[A-Z]{2,4}(?![A-Za-z])|北京时间|日本時間", text))

    def named(region: _Region) -> set[str]:
        return tokens & set(f"{region.standard} {region.summer} {region.either}".split())

    is_chinese = bool(re.search("[\u4e00-\u9fff]", text))
    region = max(_REGIONS, key=lambda each: (len(named(each)), is_chinese and each.zone == "Asia/Shanghai"))
    if not (names := named(region)) or names == {"GMT"}:
        return []
    if not names <= set(region.standard.split()):
        return [region.zone]
    zones = _with_standard_time(region.zone)
    return zones if names & _ALL_YEAR or not region.summer else zones[::-1]
