"""The measured wind power is found among its neighbours. Names are real; values are simulated."""

import numpy as np
import pytest

from tests.data.guessing.values.exports import Drafted, fleet, laid_out, turbine
from windcast.errors import AmbiguousError, DataError

GRIDS = [  # all in MW
    "Date|Demande|Gaz|Eolien*|Bioénergies",
    "time|Demand|Gas|Solar|Wind generation*",
    "time|Area=BZN|Solar  - Actual Aggregated [MW]|Wind Offshore  - Actual Aggregated [MW]=0"
    "|Wind Onshore  - Actual Aggregated [MW]*|Hydro Pumped Storage  - Actual Consumption [MW]",
    "time|Generation - Solar  [MW] Day Ahead/ BE|Generation - Wind Onshore  [MW] Day Ahead/ BE~"
    "|Wind Onshore - Actual Aggregated [MW]*",
    "Datetime|Resolution code=PT15M|Offshore/onshore=Offshore|Region=Federal|Grid connection type=Elia"
    "|Measured & Upscaled*|Most recent forecast~|Most recent P10~|Most recent P90~|Day Ahead 11AM forecast~"
    "|Day Ahead 11AM P10~|Week-ahead forecast~|Monitored capacity=2262.1|Load factor=0.4",
    "datetime|gridconnectiontype=Elia|measured*|mostrecentforecast~|dayahead11hconfidence10~"
    "|monitoredcapacity=2262.1|loadfactor=0.4",
    "datetime|realtime*|mostrecentforecast~|dayaheadforecast~|monitoredcapacity=2262.1",
    "DateTime|Week-ahead forecast [MW]~|Most recent forecast [MW]~|Measured & upscaled [MW]*"
    "|Monitored Capacity [MW]=2262|Active Decremental Bids [yes/no]=no",
    "Date|Périmètre=France|Nature=Données définitives|Consommation|Prévision J-1|Fioul|Charbon|Gaz|Nucléaire"
    "|Eolien*|Solaire|Hydraulique|Ech. physiques|Taux de Co2|Eolien terrestre~|Eolien offshore",
    "Date - Heure|Code INSEE région=53|Consommation (MW)|Thermique (MW)|Eolien (MW)*|Solaire (MW)"
    "|Eolien terrestre~|Eolien offshore|TCO Eolien (%)=21|TCH Eolien (%)=30",
    "Minutes5UTC|PriceArea=DK1|ProductionLt100MW|ProductionGe100MW|OffshoreWindPower*|OnshoreWindPower*"
    "|SolarPower|ExchangeGreatBelt",
    "HourUTC|CentralPowerMWh|LocalPowerMWh|OffshoreWindLt100MW_MWh*|OffshoreWindGe100MW_MWh*"
    "|OnshoreWindLt50kW_MWh*|OnshoreWindGe50kW_MWh*|HydroPowerMWh|SolarPowerLt10kW_MWh|GrossConsumptionMWh",
    "startTime|Wind power production - real-time data*",
    "startTime|Wind power generation forecast - updated once a day~|Wind power generation - 15 min data*",
    "startTime|datasetId=75|value*",
    "Időpont|Szélerőművek becsült termelése (aktuális)~|Szélerőművek tény - nettó kereskedelmi elszámolási*",
    "Datum|Predikce VTE [MW]~|Skutečnost VTE [MW]*",
    "Alkuaika UTC|Tuulivoimatuotanto - tuntienergiatieto*",
    "DATE & TIME| FORECAST WIND(MW)~|  ACTUAL WIND(MW)*| REGION=Ireland",
    "DateTime|GMT Offset=0|NI Generation|NI Demand|NI Wind Availability~|NI Wind Generation*"
    "|NI Solar Generation"
    "|IE Generation|IE Demand|IE Wind Availability~|IE Wind Generation*|IE Hydro|AI Wind Penetration=0.3"
    "|SNSP=0.5",
    "DATETIME|GAS|COAL|NUCLEAR|WIND*|HYDRO|IMPORTS|SOLAR|GENERATION|CARBON_INTENSITY|RENEWABLE"
    "|WIND_perc=21.5",
    "SETTLEMENT_DATE|ND|TSD|ENGLAND_WALES_DEMAND|EMBEDDED_WIND_GENERATION*|EMBEDDED_WIND_CAPACITY=2500"
    "|EMBEDDED_SOLAR_GENERATION|EMBEDDED_SOLAR_CAPACITY=9000|PUMP_STORAGE_PUMPING|IFA_FLOW",
    "timestamp|demand|frequency=50.01|coal|nuclear|ccgt|wind*|pumped|french_ict",
    "Datum|Prognose [MW]~|Hochrechnung [MW]*",
    "Datum|prognostiziert [MW]~|tatsächlich [MW]*",
    "Datum|50Hertz (MW)*|Amprion (MW)*|TenneT TSO (MW)*|TransnetBW (MW)*",
    "Hora|Eólica*|Nuclear|Carbón|Ciclo combinado|Hidráulica|Intercambios int|Solar fotovoltaica",
    "time|generation biomass|generation fossil gas|generation wind offshore=0|generation wind onshore*"
    "|forecast wind onshore day ahead~|total load actual|price actual",
    "Time|ERCOT.LOAD|ERCOT.WIND.GEN*|Total Wind Installed, MW=2500|Wind Output, % of Load=20.1"
    "|Wind Output, % of Installed=31.5|1-hr MW change|1-hr % change=1.5",
    "time|ACTUAL_SYSTEM_WIDE*|COP_HSL_SYSTEM_WIDE~|STWPF_SYSTEM_WIDE~|WGRPP_SYSTEM_WIDE~|ACTUAL_LZ_WEST"
    "|STWPF_LZ_WEST|ACTUAL_LZ_NORTH|DSTFlag=N",
    "time|SYSTEM_WIDE_GEN*|STWPF_SYSTEM_WIDE~|GEN_PANHANDLE|GEN_COASTAL|GEN_WEST|SYSTEM_WIDE_HSL~|DSTFlag=N",
    "Date/Time|TOTAL WIND GENERATION  BASEPOINT (FORECAST) IN BPA CONTROL AREA (MW; SCADA 103349)~"
    "|TOTAL WIND GENERATION  IN BPA CONTROL AREA (MW; SCADA 79687)*"
    "|TOTAL BPA CONTROL AREA LOAD (MW; SCADA 45583)"
    "|TOTAL HYDRO GENERATION (MW; SCADA 79682)|NET INTERCHANGE (MW; SCADA 45581)",
    "Date/Time|Load|Wind*|Hydro|Fossil/Biomass|Nuclear",
    "Date|Load|Solar|Wind*|Net Load|Renewables|Nuclear|Large Hydro|Imports|Generation|Thermal"
    "|Load Less (Generation+Imports)",
    "FORECAST_DATE_GMT|MIN~|OPT~|MAX~|ACTUAL*|MCR=2500",
    "UTC Time at End of Hour|Balancing Authority=ERCO|Demand Forecast (MW)|Demand (MW)|Net Generation (MW)"
    "|Net Generation (MW) from Coal|Net Generation (MW) from Solar|Net Generation (MW) from Wind*"
    "|Net Generation (MW) from Wind (Imputed)~|Net Generation (MW) from Wind (Adjusted)~",
    "UTC time|BA=ERCO|DF|D|NG|TI|NG: COL|NG: NG|NG: NUC|NG: SUN|NG: WND*",
    "UTC time|Net Generation (MW) from Coal|Net Generation (MW) from Wind without Integrated Battery Storage*"
    "|Net Generation (MW) from Wind with Integrated Battery Storage=0"
    "|Net Generation (MW) from Battery Storage",
    "din_instante|id_subsistema=NE|val_gerhidraulica|val_gertermica|val_gereolica*|val_gersolar|val_carga",
    "din_instante|nom_usina=Conj. A|val_geracao*|val_geracaolimitada~|val_disponibilidade=2100"
    "|val_geracaoreferencia~|val_geracaoreferenciafinal~",
    "din_instante|nom_tipousina=Eólica|val_latitudesecoletora=-5.1|val_geracaoprogramada~"
    "|val_geracaoverificada*"
    "|val_capacidadeinstalada=2200|val_fatorcapacidade=0.4",
    "din_instante|val_ventoverificado=7.5|flg_dadoventoinvalido=0|val_geracaoestimada~"
    "|val_geracaoverificada*",
    "SETTLEMENTDATE|DUID=ABCWF1|SCADAVALUE*",
    "SETTLEMENTDATE|DUID=ABCWF1|INITIALMW*|TOTALCLEARED~|AVAILABILITY~|RAMPUPRATE=600",
    "Trading Interval|Facility Code=ABC_WF1|Energy Generated (MWh)*|EOI Quantity (MW)~",
    "utc_timestamp|DE_load_actual_entsoe_transparency|DE_solar_generation_actual|DE_wind_capacity=2500"
    "|DE_wind_generation_actual*|DE_wind_profile=0.3|DE_wind_offshore_generation_actual",
    "Tarih|Toplam|Doğal Gaz|Barajlı|Linyit|Rüzgar*|Güneş",  # noqa: RUF001
    "Data|Generacja źródeł wiatrowych*|Generacja źródeł fotowoltaicznych",
    "date|Coal (Black) -  MW|Wind -  MW*|Solar (Utility) -  MW|Temperature - C=12|Price - AUD/MWh",
    "DateTime|Consumption|Production|Nuclear|Wind*|Hydroelectric|Oil and Gas",
    "Date|PE [MW]|JE [MW]|VTE [MW]*|FVE [MW]",
    "Date/Time|Basept~|Wind*|Oversupply Mitigation=0",
    "DATETIME|エリア需要|原子力|太陽光発電実績|風力発電実績*|風力出力制御量",
    "time|Whitelee Wind Farm (MW)*|Walney Offshore (MW)*|Sunrise Wind (MW)*|Clyde (MW)*",
    "timestamp|ARWF1*|BALDHWF1*|CAPTL_WF*|WOODLWN1*",
    "Datum|prognostiziert [MW]~|tatsächlich [MW]*|Anteil Offshore [MW]",
    "time|Wind projected generation (MW)~|Wind (MW)*",
    "datetime_beginning_utc|area=RTO|wind_generation_mw*",
]
SITES = [  # all in kW
    "DATATIME|WINDSPEED@|PREPOWER~|WINDDIRECTION^|ROUND(A.POWER,0)*|YD15~",
    "time|windspeed@|winddeg^|temp=7.4|measured*",
    "time|windspeed@|bearing^|x7*",
    "time|Wind speed (m/s)@|Wind direction (°)^|Energy Export (kWh)~|Energy Export counter (kWh)"
    "|Virtual Production (kWh)~|Lost Production Total (kWh)|Power (kW)*|Potential power default PC (kW)~"
    "|Power, Maximum (kW)~|Turbine Power setpoint (kW)|Available Capacity for Production (kW)=2050"
    "|APE-2 (kW)~|Reactive power (kvar)|Apparent power (kVA)~|Capacity factor=0.3|Data Availability=1"
    "|Production Factor=0.9|Energy Budget - Default (kWh)|Rotor speed (RPM)=12",
    "Timestamp|Turbine_ID=T01|Gen_RPM_Avg=1200|Amb_WindSpeed_Avg@|Prod_LatestAvg_ActPwrGen0"
    "|Prod_LatestAvg_ActPwrGen1~"
    "|Prod_LatestAvg_TotActPwr~|Grd_Prod_Pwr_Avg*|Grd_Prod_CosPhi_Avg=1|Grd_Prod_Freq_Avg=50"
    "|Grd_Prod_VoltPhse1_Avg=400"
    "|Grd_Prod_CurPhse1_Avg~|Grd_Prod_Pwr_Max~|Grd_Prod_PsblePwr_Avg~|Grd_Prod_PsbleInd_Avg"
    "|Grd_Prod_PsbleCap_Avg",
    "Date_time|Ba_avg=-1|Cm_avg~|P_avg*|P_max~|Q_avg|S_avg~|Ws_avg@|Wa_avg^",
    "TimeStamp|StationId=2304510|wtc_ActPower_mean*|wtc_ActPower_max~|wtc_ActPower_endvalue~"
    "|wtc_RawPower_mean~"
    "|wtc_AmpPhR_mean~|wtc_ReactPwr_mean|wtc_AcWindSp_mean@|wtc_PowerRef_endvalue",
    "DateTime|WEC: ava. windspeed@|WEC: ava. Power*|WEC: max. Power~|WEC: Production kWh"
    "|WEC: ava. reactive Power"
    "|WEC: ava. available P from wind~",
    "Timestamp|ActivePower*|AmbientTemperatue=28|GeneratorRPM=1200|ReactivePower|WindDirection^|WindSpeed@",
    "time|asset_id=T1|WTUR_W*|WMET_HorWdSpd@|WMET_HorWdDir^",
    "ds|Wind speed@|y*|yhat~",
    "time|electricity*|wind_speed@",
    "time|Wind@|Power*|Solar radiation",
    "Time|windspeed_100m@|winddirection_100m^|windgusts_10m=9|Power*",
    "Time stamp|System power generated (kW)*|Wind speed (m/s)@|Pressure (atm)=1",
    "时间|预测功率~|实际功率*|风速@",
    "time|Wind speed@|Power prediction~|Power*|Expected power~",
    "Zeit|Wind Ø [m/s]@|Leistung Verfügb. Wind Ø [kW]~|Leistung Verfügb. techn. Ø [kW]~|Leistung Ø [kW]*",
    "Time|Wind Ø [m/s]@|Power avail. wind Ø [kW]~|Active Power Poss (kW)~|Power Ø [kW]*",
    "Time|Wind speed@|Ideal Wind Power~|Unconstrained wind power~|Power in the wind~|Power (kW)*",
    "Zeit|Wind@|Mögliche Wirkleistung~|Erwartete Wirkleistung~|Wirkleistung Sollwert~|Leistung [kW]*",
    "Date|Vitesse du vent@|Puissance disponible vent~|Puissance attendue~|Consigne puissance~|Puissance*",
    "Fecha|Velocidad@|Potencia eólica disponible~|Potencia activa esperada~|Potencia (kW)*",
    "Data|Velocidade@|Potência ativa possível~|Potenza attiva attesa~|Potência (kW)*",
    "Tijd|Windsnelheid@|Beschikbaar actief vermogen~|Verwacht windvermogen~|Vermogen [kW]*",
    "Tid|Vindhastighed@|Mulig aktiv effekt~|Forventet vindeffekt~|Effekt [kW]*",
    "Zeit|Wind@|Leistung Vorjahr (kW)|Leistung 2024 (kW)*",
    "time|Wind@|BESS power (kW)|WTG power (kW)*",
    "time|WMET/HorWdSpd@|WTUR/W*",
    "time|DA kW~|RT kW*",
    "time|Dispatch target (kW)~|SCADA (kW)*",
    "time|Nominated (kW)~|Allocated (kW)*",
    "时间|风速@|应发有功功率(kW)~|超短期功率(kW)~|发电功率(kW)*",
]


def short(header):
    return next(name for name in header.split("|") if name.endswith("*"))[:30]


@pytest.mark.parametrize("header", GRIDS, ids=short)
def test_wind_in_a_grids_table(tmp_path, header):
    rows, right = laid_out(header, 2000)
    Drafted(tmp_path, rows).assert_gives("MW", *(rows[name] for name in right))


@pytest.mark.parametrize("header", SITES, ids=short)
def test_power_in_a_sites_table(tmp_path, header):
    rows, right = laid_out(header, 2000, is_fleet=False)
    Drafted(tmp_path, rows).assert_gives("kW", rows[right[0]])


def test_phases_are_no_stations_beside_their_total(tmp_path):
    rows = laid_out("time|P_total (kW)*", 2000, is_fleet=False)[0]
    rows = rows.assign(**{f"P_L{phase} (kW)": rows["P_total (kW)"] / 3 for phase in (1, 2, 3)})
    Drafted(tmp_path, rows).assert_gives("kW", rows["P_total (kW)"])


@pytest.mark.parametrize(
    ("name", "unit", "factor"),
    [
        ("Power (kWh/10min)", "kW", 6),
        ("Energy (MJ)", "kW", 1000 / 600),
        ("Energy [GJ]", "MW", 1000 / 600),
        ("Generation (in MUs)", "GW", 6),
        ("MU power (kW)", "kW", 1),
    ],
)
def test_rare_units_of_energy(tmp_path, name, unit, factor):
    rows = laid_out(f"time|{name}*", 500, "10min", is_fleet=False)[0]
    Drafted(tmp_path, rows).assert_gives(unit, factor * rows[name])


def test_numbered_columns_leave_each_turbine_its_name_and_wind(tmp_path):
    rows = laid_out("time", 2000)[0]
    signals = {"WTG01": turbine(len(rows)), "WTG02": turbine(len(rows), seed=1)}
    for at, signal in enumerate(("WindSpeed Avg.", "Power Avg.")):
        for name, own in signals.items():
            rows[f"{name}_{signal} ({rows.shape[1]})"] = own[at]
    frame = Drafted(tmp_path, rows).read.frame.set_index("station")
    for name, own in signals.items():
        np.testing.assert_allclose(frame.loc[name, ["wind_speed", "power"]].T, own)
    as_written = Drafted(tmp_path, rows, changes={"measurements.power": "WTG02_Power Avg. (4)"})
    as_written.assert_gives("kW", signals["WTG02"][1])


def test_the_comment_names_the_rivals_and_a_direction_stays_one(tmp_path):
    rows = laid_out("time|windspeed@|winddeg^|PREPOWER~|measured*", 2000, is_fleet=False)[0]
    found = Drafted(tmp_path, rows)
    assert "not 'PREPOWER', which --power would choose" in found.draft.guesses["measurements.power"]
    assert found.source.columns["wind_direction"] == "winddeg"


def test_the_wind_outweighs_a_better_name(tmp_path):
    rows = laid_out("time|Wind speed@|Output*", 2000, is_fleet=False)[0]
    rows["Power"] = np.random.default_rng(0).permutation(rows["Output"])
    assert Drafted(tmp_path, rows).source.power == "Output"


@pytest.mark.parametrize(
    "header",
    [
        "time|Wind power forecast (MW)",
        "time|Solar (MW)|Gas (MW)|Net generation (MW)",
        "time|Generation - Wind Onshore  [MW] Intraday / BE|Generation - Wind Onshore  [MW] Current / BE",
        "time|Fuel=Solar|Generation (MW)",
        "time|Type=Day-ahead forecast|Wind (MW)",
        "time|windspeed@|winddeg^",
        "time|windspeed@|x^",
        "time|revisionNumber",
    ],
)
def test_a_table_without_measured_wind_power_is_refused(tmp_path, header):
    with pytest.raises(DataError, match="--power"):
        Drafted(tmp_path, laid_out(header, 2000, is_fleet=False)[0])


def test_a_nameless_column_must_follow_the_wind_or_be_announced(tmp_path):
    rows = laid_out("time|windspeed@|x*", 2000, is_fleet=False)[0]
    assert not Drafted(tmp_path, rows).says("--power")
    assert Drafted(tmp_path, rows[["time", "x"]]).says("--power")
    with pytest.raises(AmbiguousError, match="does not follow the wind"):
        Drafted(tmp_path, rows.assign(x=np.random.default_rng(0).permutation(rows["x"])))


def test_solar_power_is_known_by_its_nights(tmp_path):
    rows = laid_out("time|Power (kW)*", 2000)[0]
    rows["Power (kW)"] *= rows["time"].dt.hour.between(6, 19)
    with pytest.raises(AmbiguousError, match="like solar power"):
        Drafted(tmp_path, rows)
    Drafted(tmp_path, rows, power=["Power (kW)"]).assert_gives("kW", rows["Power (kW)"])


def test_a_close_runner_up_stops_or_asks(tmp_path):
    rows = laid_out("time|Gross power (kW)*|Meter power (kW)", 2000)[0]
    with pytest.raises(AmbiguousError, match=r"'Meter power \(kW\)'.*--power") as caught:
        Drafted(tmp_path, rows)
    assert set(caught.value.choices) == {"Gross power (kW)", "Meter power (kW)"}
    asked = Drafted(
        tmp_path, rows, ask=lambda text, default: "Meter power (kW)" if "just as" in text else default
    )
    asked.assert_gives("kW", rows["Meter power (kW)"])
    assert "measurements.power" not in asked.draft.guesses


@pytest.mark.parametrize(
    "header", ["time|asset_id=7|power_29_avg*|power_30_avg", "time|AB [MW]*|CD [MW]=900"]
)
def test_numbered_signals_and_unknown_sources_are_no_stations(tmp_path, header):
    rows = laid_out(header, 2000)[0]
    rows[rows.columns[-1]] = rows[rows.columns[-1]].astype(float) + rows.index % 7
    with pytest.raises(AmbiguousError, match="just as well"):
        Drafted(tmp_path, rows)


def test_an_unknown_name_that_runs_through_the_meters_stops_is_asked_about(tmp_path):
    rows = laid_out("time|Wind speed@|Power (kW)*", 2000, is_fleet=False)[0]
    rows["Active power APE (kW)"] = 1.02 * rows["Power (kW)"]
    Drafted(tmp_path, rows)
    rows.loc[rows.index[rows["Power (kW)"] > 800][:8], "Power (kW)"] = 0
    with pytest.raises(AmbiguousError, match=r"just as well 'Power \(kW\)'"):
        Drafted(tmp_path, rows)
    metered = rows.rename(columns={"Active power APE (kW)": "Metered power APE (kW)"})
    assert Drafted(tmp_path, metered).source.power == "Metered power APE (kW)"


@pytest.mark.parametrize(
    ("drawn", "exported"),
    [
        ("AI kWh", "AE kWh"),
        ("kWh Delivered", "kWh Received"),
        ("kWh Received", "kWh Delivered"),
        ("1-1:1.29.0 [kWh]", "1-1:2.29.0 [kWh]"),
        ("Active energy A+ [kWh]", "Einspeisung [kWh]"),
    ],
)
def test_a_meters_import_is_neither_the_power_nor_a_station(tmp_path, drawn, exported):
    rows = laid_out(f"time|{exported}*", 2000, is_fleet=False)[0]
    rows.insert(1, drawn, np.where(rows[exported] == 0, 5 + rows.index % 4, 0))
    found = Drafted(tmp_path, rows)
    found.assert_gives("kWh", rows[exported])
    is_known_by_its_code = drawn.startswith(("AI", "1-1:1.29"))
    assert is_known_by_its_code or repr(drawn) in found.draft.guesses["measurements.power"]


def test_two_meters_of_one_quantity_need_no_question(tmp_path):
    rows = laid_out("time|Gross power (kW)*", 2000)[0]
    Drafted(tmp_path, rows.assign(**{"Meter power (kW)": 0.98 * rows["Gross power (kW)"]}))


def test_a_column_that_adds_up_the_others_is_no_station(tmp_path):
    rows = laid_out("time|North (MW)*|South (MW)*|West (MW)*", 2000)[0]
    parts = [rows[name] for name in rows.columns[1:]]
    Drafted(tmp_path, rows.assign(**{"Country (MW)": np.sum(parts, axis=0)})).assert_gives("MW", *parts)


def test_a_whole_wins_over_the_parts_that_extend_its_name(tmp_path):
    rows = laid_out("Datum|Onshore MW*|Offshore MW*", 2000)[0]
    whole = rows["Onshore MW"] + rows["Offshore MW"]
    Drafted(tmp_path, rows.assign(MW=whole)).assert_gives("MW", whole)


def test_each_column_at_each_place_is_a_station(tmp_path):
    rows = laid_out("time|PriceArea=DK1|OffshoreWindPower*|OnshoreWindPower*|SolarPower", 2000)[0]
    east = rows.assign(PriceArea="DK2", OffshoreWindPower=np.nan, OnshoreWindPower=fleet(len(rows), 500, 9))
    found = Drafted(tmp_path, rows.merge(east, "outer"))
    found.assert_gives("MW", rows["OffshoreWindPower"], rows["OnshoreWindPower"], east["OnshoreWindPower"])


def test_a_forecast_in_another_file_does_not_win(tmp_path):
    rows = laid_out("time|Wind power forecast (kW)", 2000, "30min")[0]
    measured = rows[::2][["time"]].assign(output=turbine(len(rows) // 2)[1])
    Drafted(tmp_path, {"a.csv": rows, "b.csv": measured}).assert_gives("kW", measured["output"])


def test_a_stem_inside_another_word_says_nothing(tmp_path):
    rows = laid_out("time|Meteologica MW~|Meter MW*", 2000, is_fleet=False)[0]
    with pytest.raises(AmbiguousError, match="Meter MW"):
        Drafted(tmp_path, rows)
    rows = laid_out("time|Gas|Solar|Wind at grid level*", 2000)[0]
    Drafted(tmp_path, rows).assert_gives("MW", rows["Wind at grid level"])
