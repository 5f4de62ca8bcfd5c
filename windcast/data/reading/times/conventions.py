"""The clocks and units that markets and places keep, for files that state none.

Patterns match lower-case words without accents, from a file's name, titles, header and labels.
"""

from typing import NamedTuple


class Convention(NamedTuple):
    pattern: str
    market: str
    zones: tuple[str, ...]  # the first that the stamps don't contradict; else the last
    stamps_end: bool = False
    unit: str = "MW"  # of values that state none


def _all(*patterns: str) -> str:
    return "^" + "".join(rf"(?=.*\b(?:{pattern})\b)" for pattern in patterns)


# A layout's own words come first. A mere name may be on a table that someone has converted, hence its "UTC".
CONVENTIONS = (
    Convention(
        _all("settlement ?date|interval ?datetime", "duid|region ?id|scada ?value|totaldemand|nemp"),
        "Australia's NEM",
        ("UTC+10:00", "Australia/Brisbane"),
        stamps_end=True,
    ),
    Convention(_all("trading interval", "facility code"), "Western Australia", ("Australia/Perth",)),
    Convention(
        _all("poc code|gen code|point of connection"),
        "New Zealand's market",
        ("Pacific/Auckland",),
        unit="kWh",
    ),
    Convention(_all("settlement type", "fuel"), "the Texas market", ("America/Chicago", "UTC"), unit="MWh"),
    Convention(
        _all("bm unit", "half hour end time", "quantity"), "Britain's settlement", ("UTC",), unit="MWh"
    ),
    Convention(_all("perimetre|prevision j", "eolien"), "France's grid data", ("Europe/Paris",)),
    Convention(
        _all("(berechnete |original)auflosung(en)?|(calculated|original) resolutions?"),
        "Germany's market data",
        ("Europe/Berlin",),
    ),
    Convention(_all("eolica", "ciclo combinado", "nuclear"), "Spain's grid data", ("Europe/Madrid", "UTC")),
    Convention(_all("eolica", "motores diesel"), "the Canaries' grid data", ("Atlantic/Canary", "UTC")),
    Convention(_all("ruzgar", "dogal ?gaz|barajli|linyit"), "Turkey's market", ("Europe/Istanbul",)),
    Convention(_all("eolica", "hidrica", "bombagem"), "Portugal's grid data", ("Europe/Lisbon", "UTC")),
    Convention(_all("actual generation", "primary source"), "Italy's grid data", ("Europe/Rome", "UTC")),
    Convention(_all("godzina|doba", "wiatrow\\w+"), "Poland's grid data", ("Europe/Warsaw", "UTC")),
    Convention(_all("eskom|rsa contracted"), "South Africa's grid data", ("Africa/Johannesburg",)),
    Convention("エリア需要|風力発電実績|風力実績", "Japan's grid data", ("Asia/Tokyo",)),
    Convention("거래일|거래시간", "Korea's market", ("Asia/Seoul",), unit="MWh"),
    Convention(_all("gmt ?mkt ?interval"), "the Southwest Power Pool", ("UTC",), stamps_end=True),
    Convention(_all("local hour end", "tot wind"), "New England's market", ("America/New_York",)),
    Convention(_all("din instante"), "Brazil's grid data", ("America/Sao_Paulo", "UTC-03:00")),
    Convention(_all("eolica", "carboelectrica|nucleoelectrica"), "Mexico's market", ("America/Mexico_City",)),
    Convention(_all("hour dk|minutes \\d+ dk"), "Denmark's grid data", ("Europe/Copenhagen",)),
    Convention(
        _all("period", "respondent", "fueltype|type name") + r"|\b(ng wnd|series id eba)\b",
        "the US EIA",
        ("UTC",),
        stamps_end=True,
    ),
    Convention(
        _all("ieso|ontario|generator output (capability|by fuel)|gen outputby fuel")
        + "|"
        + _all("delivery date", "measurement", "fuel type"),
        "Ontario's market",
        ("UTC-05:00", "America/Toronto"),
    ),
    Convention(_all("miso"), "the MISO market", ("UTC-05:00", "America/Chicago")),
    Convention(
        _all("ercot|dst ?flag|repeated ?hour ?flag|stwpf|wgrpp"),
        "the Texas market",
        ("America/Chicago", "UTC"),
    ),
    Convention(_all("caiso|opr (dt|hr)|large hydro"), "California's market", ("America/Los_Angeles", "UTC")),
    Convention(_all("bpa|bonneville"), "the Bonneville grid", ("America/Los_Angeles", "UTC")),
    Convention(_all("nyiso|pjm|iso ?ne"), "the eastern US markets", ("America/New_York", "UTC")),
    Convention(
        _all("aeso|asset short name") + "|" + _all("mcr", "most likely|opt"),
        "Alberta's market",
        ("America/Edmonton", "UTC"),
    ),
    Convention(
        _all("eirgrid|all island|(ie|ni) wind") + "|" + _all("actual wind mw", "(northern )?ireland"),
        "Ireland's grid data",
        ("Europe/Dublin", "UTC"),
    ),
    Convention(
        _all("elia|measured (and )?upscaled"),
        "Belgium's grid data",
        ("Europe/Brussels", "UTC"),
    ),
    Convention(
        _all("50 hertz|amprion|tennet|transnet ?bw|smard|hochrechnung|pumpspeicher|other conventional")
        + "|"
        + _all("datum", "prognos\\w+ mw", "(ist wert|tatsachlich) mw"),
        "Germany's grid data",
        ("Europe/Berlin", "UTC"),
    ),
)
# For periods that are numbered from midnight, by the column's name and their length.
PERIODS = (
    (r"settlement|\b(sp|sett?)\b", "30min", "Europe/London"),
    (r"trading|\btp\b", "30min", "Pacific/Auckland"),
    (r"コード|コマ", "30min", "Asia/Tokyo"),
    (r"\b(pte|isp|ptu)\b|viertelstunde", "15min", "Europe/Berlin"),
)
# These only choose among zones whose clock changes the stamps show equally well.
PLACES = {
    "America/Los_Angeles": "california|oregon|nevada|washington|bc hydro",
    "America/Denver": "colorado|wyoming|montana|idaho|utah|new mexico|alberta",
    "America/New_York": "new york|new england|maine|vermont|massachusetts|pennsylvania|ohio|michigan|quebec",
    "America/Halifax": "nova scotia|new brunswick|prince edward|pei",
    "Europe/London": "uk|gb|britain|scotland|scottish|elexon|neso|bm ?unit|bmu",
    "Europe/Dublin": "ireland",
    "Europe/Lisbon": "portugal",
    "Europe/Helsinki": "finland|fingrid|tuulivoima\\w*",
    "Europe/Madrid": "spain|espana|fecha",
    "Europe/Paris": "france|eolien",
    "Australia/Adelaide": "south australia|sa 1",
}
