# What columns and cells are called in the languages of the main wind markets.
#
# Each entry is a regular expression, whose lines are alternatives. {name} stands for another entry. It is matched against
# a name in lower case, without accents or marks, and split at capitals and digits: 'LV ActivePower_Avg2' is
# 'lv active power avg 2'.

# Columns of stamps
clock: '^(?!.*({lead}|{clock_label})).*({time}|{period})'
time: |-
  time|stamp|date|datum|zeit|fecha|\bhora|heure|\btijd|\btid\b|tidspunkt|\bdato\b|\bdata\b|tarih
  zaman|czas|\b(ts|dt|t|utc|epoch|unix|period|start|clock|klo)\b|时间|時間|日期|日時|時刻|时刻|시간|일시|время|дата
  \bmtu\b|instante|\b(dtm|dat)\b|\bgiorno|\bdoba\b|^column 1$|일자|날짜|年月日|{hour}|{start}|{end}
start: |-
  \b(start|begin|beginn|beginning|anfang|from|von|van|fra|debut|inicio|hb)\b|starttime|alkuaika|开始
  開始|validfrom|begintijd|starttid
end: |-
  \b(end|ending|ended|ende|bis|to|tot|til|fin|he)\b|(hour|interval|period|time)end|end(time|date)
  lopetusaika|validto|\beind(e|tijd|datum)?\b|\bslut(tid\w*)?\b|endzeit|结束|終了
ending: '(hour|period|interval) ?(ending|end)\b|end of (the |each )?(hour|period|interval)'
local: '\blo[ck]al'
bookkeeping: |-
  changed|updat|created|modif|download|fetch|scrap|retriev|insert|received|version|server|ingest
  \b(load|loaded|logged|stored|saved|written|processed|etl|export|exported|arrival)\b
  \b(event|alarm|fault|query|commission\w*|max|gust|mx|mn|of min|extracted)\b
period: 'period|interval|\b(sp|tp|pte|ptu|isp|mtu|position|slot|block|viertelstunde|quarter)\b|时段|コード|コマ'
year: '^(year|yr|yyyy|jahr|annee|ano|anno|jaar|年)( rtm)?$'
month: '^(month|mo|mon|mm|monat|mois|mes|mese|maand|月)$'
day: '^(day|dy|dd|tag|jour|dia|giorno|dag|日)( (no|number|index))?$'
day_of_year: '^(doy|j(ul(ian)?)? ?day|julian|y(ear)? ?day|day( ?of ?(the )?year| rtm))$'
hour: |-
  \b(hour|hr|hh|hhmm|he|stunde|heure|hora|ora|uur|saat|godzina|godz)\b|hourending|^(時|时|小时|час|시)$
  ^(hours|h)$|거래시간
minute: '^(minute|min|mi|minuto|minuut|分|分钟)$'
clock_label_cell: '^([ap] ?m|(?!west|east)[a-z]{1,2}[sd]t|utc|gmt|cet|mes?z)$'
clock_label: 'time ?zone|^(tz|am ?pm|meridiem)$|\b(utc|gmt|tz) ?offset|zeitzone'

# Weather
issue: 'issue|\binit|\brun\b|\bref(erence)?\b|\bbase\b|cycle|origin|publi|\bmade\b|\bas of\b|lauf|起报|发布|初期'
lead: |-
  ^(?!.*({output}|{wind}|{speed})).*(\blead|horizon|\b(hors|step|fhr|fxx|ahead)\b|forecast (hour|period)|vorlauf|echeance|时效)
valid_time: 'valid|target'
member: '\b(member|ensemble|ens|realization|realisation|perturbation)\b|^number$'
forecast: |-
  forecast|\b(fc|fcst|nwp|pred|gfs|ecmwf|icon|hrrr)\b|predict|progno|vorhersage|previs|预报|预测|予報|予測
  прогноз|(day|week|hour) ?ahead|intraday|\bpre ?(power|wind)
  \b(fcast|fct|frcst|yhat|windfor|stwpf|wgrpp|uigf)\b|ennuste|tahmin|voorspel|pronost|confidence
  most recent|quantile|percentile|예측|projected|outlook|vortag|短期功率|becsult|elorejelz|predikc|predpoved|napoved
  προβλεψ
forecast_wind: '{u}|{v}|^(?!.*{output})(?=.*{forecast}).*{other_signal}'
reanalysis: '\bera ?5|merra|reanaly'
sign_of_weather: '^(u|v|wind speed) \d+$|^issue time$|^lead hours$|weather|wetter|meteo|{forecast}|{reanalysis}'
coordinate: '^(lat(itude)?|lon(g|gitude)?|lng)\b'

# What power is called
power: |-
  power|leistung|puissance|potencia|potenza|vermogen|effekt|\b(pwr|pow|moc|guc|teho|p|wp|wtur w)\b
  功率|出力|출력|мощност|\bpatv\b|\bpac\b
generation: |-
  energ|generat(ion|ed)|produ[ckz]|output|yield|export|erzeugung|ertrag|einspeisung|generacion
  geracao|opwek|uretim|targetvar|capacity factor|\b(gen|target|cf|scadavalue)\b|发电量|电量|発電|電力|발전량
  выработк|^electricity|tuotanto|generacja|generazione|feed ?in|infeed|inje[ck]t|\bprod\b|发电
  ^ae( [km] ?wh?)?$
energy: 'energ|ertrag|volume|电量|電力量|발전량|yield|энерг|выработк'
wind: |-
  (\b|shore|total|gen)wind(?!ing|ow|y)|eol(?!o[cg])|vind|\b(wnd|o(n|ff) ?shore)\b|tuul|wiatr|ruzgar
  vetr[no]|vjetr|\b(vte|wpp|vej[oa])\b|szeler|αιολικ|风电|风力|風力|풍력|ветр|^b 1[89]$
speed: |-
  speed|spd|(?<![dl]e)vel|geschw|vitesse|snelheid|hastighe|h[iı]z|predkosc|[风風]速
  \b(ws|m s|km h|mph|kn|knots?)\b|скорост
watts: '\b([kmg] ?w|watts?)\b(?! ?h)|[a-z]{3}[km]w$|\bw$|千瓦|兆瓦|[км]вт\b'
output: '{power}|{generation}|{watts}|\b[kmg]? ?w ?h\b'
named_power: '{output}|{wind}|{actual}|{value}|{turbine}'
other_signal: |-
  {is_rotor_speed}|{is_generator_speed}|{is_pitch}|{is_vane_angle}|{is_nacelle_direction}
  {is_wind_direction}|{is_temperature}|{is_pressure}|{is_humidity}|{is_air_density}|{speed}|{u}|{v}
may_be_power: '^(?!.*{not_power})(.*{output}|(?!.*({other_signal}|{not_a_reading})))'
measured_power: '^(?={may_be_power}).*{named_power}'
grid_column: '^(?!.*{sensor}).*({fuel}|{demand})'
actual: |-
  measured|actual|observ|metered|reali[sz]|hochrechn|tatsachlich|gemessen|gemeten|mesure|medid
  \b(ist|obs|true)\b|real ?time|verificad|实际|实发|实测|実績
active: '{actual}|\bpatv\b|\b(active|activa|ativa|attiva|aktif|act|real|net)\b|wirk|有功|活性|активн'
average: '\b(avg|ave|mean|average|mittel|moy|moyenne|media)\b|平均'
value: |-
  ^(?:(?:tag|avg|mean|average|numeric|num|data) )?(value|val|wert|valeur|valor|reading|quantity|volume|avg|average|mean|值|値)\b
  \bdata value\b
counter: |-
  counter|cumul|\bcum\b|accum|lifetime|today|daily|register|meter reading|zahler|compteur|累计|積算
  total (active )?(energy|production|yield)
share: |-
  \b(perc|pct|percent|percentage)\b|share|penetration|\bratio\b|fraction|anteil|profile
  (capacity|load) ?factor|\bcf\b|normali[sz]|нормализ|нормир|归一
derived: |-
  estima[td]|rolling|moving|smooth|shifted|model|simul|\b(sim|calc|est|emb|embedded)\b|calculated|imputed|adjusted|virtual
  scaled? ?power|\blag\b|clipped|\b(l|phase) [123abc]\b
total: 'total|sum\b|gesamt|总|合計|\b(all|system ?wide|overall)\b'
turbine: 'turbin|^t \d+$|\b(wtg|wea|wec|wt)\b|aerogenera|aerogerador|风机|風車|号機|호기|турбин'
qualifier: |-
  ^$|{total}|{active}|{average}|{generation}|{power}|{derived}
  \b(grid|grd|gross|brutto|netto|generator|converter|raw|meter|scada|corrected|filtered|rotor|stator|shaft|mechanical|electrical|aux|auxiliary|sensor|ac|dc|lv|mv|hv|in|out|old|new|[kmg]? ?wh?)\b
  {meter_channel}|^(da|rt|low|high|lower|upper|p \d\d)$
meter_channel: '^(del|rec|delivered|received|sent|supplied|imports?|[beqk] 1)$'

# What rules a column out as power
statistic: |-
  \b(std|stdev|stddev|sd|dev|deviation|sigma|var|max|maximum|minimum|count|flag|status|quality|gust|eoi)\b
  (?<!\d )\bmin\b|set ?point|end ?value|最大|最小|标准差
fuel: |-
  nuclea|nuklear|kernenerg|k[ae]rnkraft|ydinvoima|coal|lignit|kohle|charbon|carbon\b|hydro(?!gen)
  geotherm|petrol|\bothers?\b|hidr[aoe]|hydraulique|(wasser|vatten|vann)kraft|biomas|bioenerg
  biogas|thermal|termic|thermique|fossil|fioul|erdgas|pump(ed|speicher|age)|combined cycle
  ciclo combinado|\b(gas|gaz|ccgt|ocgt|npshyd|nuc|waste|peat|dogal gaz)\b|^oil\b|火电|水电|核电|火力|水力|原子力
  sola[ir]|photovol|foto[vw]ol|\b(pv|pvgr|pvpp|fve|sun|diesel)\b|^(?!.*wind without).*(batter|storage)|gunes|aurinko|solkraft
  \bbess\b|光伏|太陽光|태양광
sensor: 'temp|press|radia|level|volt(?!a[iï])|sensor|flow|angle|\bw m\b|price|irradia|\bdni\b|\bghi\b'
demand: |-
  demand|consum|consomm|soutir|verbrauch|bezug|afname|forbrug|kulutus
  \b(load|last|netzlast)\b(?! factor)|负荷|需要|\b1 (8|29) [012]\b|\bcarga\b|carico|tuketim
plan: |-
  {forecast}|schedul|base ?(point|pt)|planned|budget|nominat|programad|fahrplan|capability
  \b(plan|bid|offer|cop|hsl|fpn)\b|dispatch (target|cap|instruction)
available: 'avail|verfug|disponi[bv]|beschikbaar|tilg(ae|æ|je)ngelig|tillganglig|dostepn|emre amade|可用'
unmetered: |-
  {available}|theor|teor[ei]|curve|kennlinie|courbe|curva|pos+i[bv]|\b(poss|psble|ideal|optimal)\b
  moglich|mogelijk|mulig|mojlig|potential|produ[ct]+ib|uncon(strained|trolled)|uncurtailed
  in the wind|expected|erwart|attendu|esperad|\battes[ao]\b|verwacht|forvent|forvant|oczekiwan
  beklenen|consign|\b(soll(wert|leistung)?|set ?pt|cmd|command)\b|理论|应发|设定
not_power: |-
  {statistic}|{plan}|{fuel}|{demand}|{unmetered}|rea[ck]t|reativ|reattiv|bierna|blind|schein
  apparent|aparente|curtail|\blos[st]|limit|(?<!of )(\brated|nominal|install)|nenn|(?<!of )(?<!of installed )capacity(?! factor)
  power factor|\b(cos|k ?var|ref|id|name|type|code)\b|density|change
  \b(delta|diff|error|ramp|cost|revenue|eur|usd|gbp|co 2|direction|hours)\b|referenc|emission
  \b(previous|prior|last) year|vorjahr|yesterday|price|import|temp|speed|制御|抑制|限电|无功|容量|预计|無効
  реактив|^(ai|r[ie])( [km] ?(w|v ?ar) ?h?)?$|exchange|intercambio|\bboa\b|\bsp\b|\bpf\b|\bcos ?ph
not_a_reading: |-
  volt|current|frequen|torque|\bhz\b|chill|shear|turbulen|\brun\b|height|code|hour
  ^(?!real ?time).*{time}|{year}|{month}|{day}|{minute}|{period}|{lead}|{member}
  {coordinate}|{id}|{sensor}|^(序号|unnamed)|dew|duration

# Capacity
capacity: |-
  ^(?!.*{not_capacity}).*(capacit|max(imum)? capability|\bmcr\b|kapa[sz]it|instal|nameplate|\brated|nominal|nenn|装机|容量)
not_capacity: |-
  factor|\b(perc|pct|percent|percentage)\b|share|speed|rea[ck]t|unavail|outage|\blos[st]|volt|date
  year|torque|freq|{available}|{fuel}

# Columns that label rows, and their cells
unnamed: '^column \d+$'
station: |-
  turb|station|\b(wtg|wea|wec|wt|zone|zoneid|site|plant|farm|park|parc|parque|unit|duid)\b|asset
  device|machine|anlage|eolienne|aerogenera|aerogerador|usina|\bbmu|\bgenerator$|resource|facility
  风机|机组|场站|風車|号機|호기|турбин|\b(area|region|subsistema)\b|price ?area
id: '\b(id|no|nr|num|number|code|name|key|index|serial)\b'
may_be_station: '{fuel_column}|connection type|^(?!.*({not_a_station}|{samples}|{good_if_true}|{bad_if_true}|{clock_label}$))'
not_a_station: |-
  error|fault|alarm|status|\b(state|mode|turbines)\b|version|firmware|\b(no|num|number) of\b
  revision|scenario|\b(run|type|nature|flag|quality|category|comment|remark|speed|power|temp\w*)\b
  {time}|{member}
fuel_column: |-
  fuel|\bpsr|(production|generation|plant|resource|renewable|energy) ?(type|source)|technolog
  primary source|energietrager|filiere|combustible|\btipo|^(source|type name)$
tag_column: |-
  \btag|signal|variable|parameter|metric|channel|measurement|attribute|\b(point|item|series|name)\b
  \b(type|kind|register|field)\b
station_id: '{turbine}|(station|site|unit|zone) ?(id|name)'
unit_cell: '^([kmg]? ?w ?h?|percent|p ?u)$'
unit_column: '\b(units?|uom|einheit|unite|unidad)\b|单位|単位'
total_cell: |-
  ^((grand|sub|farm|park|site|plant) ?)?(totals?|totale|sum|summe|gesamt|totaal|合计|总计|合計)$
  ^(all|alle|overall)( (turbines|units|regions|zones|sites|anlagen))?$
wind_plant: 'wind|{wind}|\bw?wf\b|wf( \d+)?$'
other_plant: '^(?!.*{wind_plant}).*({fuel}|\b(gt|sf|lfg)\b)|{meter_channel}|{rival_cell}'
measured_cell: '^(net|actuals?|measured|meter(ed)?|exports?|dispatched|b 1)$'
rival_cell: '^(gross|imports?|e 1|estimated?|model\w*|scada|{plan}\w*|{unmetered}\w*)$'
label: '^(?!.*({power}|{watts}|{other_signal})).*{station}|{id}|{flag_column}|{samples}|{good_if_true}|{bad_if_true}'
quality: 'quali(ty|tat|te|dade)|calidad|\b(qc|qa|qf|gute)\b|质量|品質'
good_cell: '^(192|ok|good( .*)?)$'
flag_column: |-
  {quality}
  ^(data |value |signal |opc )?(status|flag|validity)( code)?$
good_if_true: '\b(valid|validity|good|ok|gultig)\b'
bad_if_true: 'questionable|invalid|suspect|\b(bad|missing)\b'
bad_cell: |-
  \b(bad|invalid|uncertain|questionable|suspect|doubtful|missing|stale|schlecht|ungultig|invalide|invalido)\b
  no (data|value|comm)|not (valid|good|connected)|comm\w* (fail|loss|lost|error)|time ?out|无效
samples_of_all: '^(?!.*({other_signal}|\d)).*{samples}'
samples: |-
  power count
  \b(data|daten|signal|comms?|communication|scada|donnees|datos) ?({available})|\bsamples?\b
  coverage|completeness|(percent|pct) good|disponibili\w+ (des? )?(donnees|datos|dados)
  anzahl (mess)?werte|\b(n|no|num|number) (of )?(obs|values|points|records|readings)|样本数
outdoors: 'amb|\b(out|outdoor|outside|ext|air|env|hub|abs|absolute)\b|aussen|exteri|环境|轮毂'
part: |-
  gear|bearing|\bgen|oil|nacel|\bnac\b|hub temp|rotor|stator|conv|cabinet|intern|inside|brake
  transf|lager|getriebe|轴|齿|机舱|发电机|winding|box|shaft|motor|cool

# A file's or folder's name, unless many farms have it
telling_name: '^(?!(farm|config|wind|scada|data|exports?|meter|power|production|measurement|reading|raw|csv|s|[\d ])*+$)..'

# Signals beside power. `signals` in rules.yaml has their order.
rotor_speed: '^(?!.*{not_rotor_speed}).*{is_rotor_speed}'
is_rotor_speed: |-
  rot(or)? (speed|spd|rpm)|rotor ?drehzahl|vitesse (du )?rotor|^(rs|rpm|rotor$)\b|[叶风]轮转速|ロータ
not_rotor_speed: 'temp'
generator_speed: '^(?!.*{not_generator_speed}).*{is_generator_speed}'
is_generator_speed: 'gen(erator)? ?(speed|spd|rpm)|generator ?drehzahl|^ds\b|发电机转速|発電機回転'
not_generator_speed: 'temp'
pitch: '^(?!.*{not_pitch}).*{is_pitch}'
is_pitch: 'pitch|blade angle|blattwinkel|calage|^(pab|ba)\b|桨距|桨叶角|ピッチ'
not_pitch: 'temp|motor|current|batter'
vane_angle: '^(?!.*{not_vane_angle}).*{is_vane_angle}'
is_vane_angle: 'vane|yaw (error|misalign)|rel(ative)? wind dir|wind (dir\w* )?rel|^va\b|对风'
not_vane_angle: 'temp'
nacelle_direction: '^(?!.*{not_nacelle_direction}).*{is_nacelle_direction}'
is_nacelle_direction: |-
  yaw|nac(elle)? (dir|pos|angle|orient)|gondel ?(pos|richt)|\bazimut\b|nacelle azimuth|^(ndir|ya)\b
  偏航|机舱位置
not_nacelle_direction: 'temp|motor|speed|count|mode|state'
wind_direction: '^(?!.*{not_wind_direction}).*{is_wind_direction}'
is_wind_direction: |-
  dir(ection|eccion|ecao|ezione)?\b|richtung|richting|retning|riktning|\byonu?\b|kierunek
  wind ?(deg|angle|bearing|heading)|\b(wd|wa)\b|风向|風向|풍향|направлен|^wdir\b
not_wind_direction: '^(?!.*dir).*(speed|spd)|offset'
wind_speed: '^(?!.*{not_wind_speed}).*{is_wind_speed}'
is_wind_speed: |-
  wind ?(speed|spd|vel)|geschw|vitesse|velocid|velocita|snelheid|hastighe|\bh[iı]z[iı]?\b|predkosc
  \b(ws|wspd|speed|spd|m s|wind|viento|vent|vento)\b|风速|風速|풍속|скорост
not_wind_speed: |-
  {generation}|capacit|rotor|\bgen|rpm|\b[uv]\b|[kmg] ?wh?\b|power|chill|turbul|farm|park|profile
  {share}|penetration|availab|转速|[°˚]|shear|veer
temperature: '^(?!.*{not_temperature}).*{is_temperature}'
is_temperature: |-
  temp(?!o\b|s\b)|^(etmp|tmp|ot|t air|t amb)\b|^(t 2( m)?|2 t)$|s[iı]cakl[iı]k|温度|气温|気温|기온|температур|온도
  ^aussen
not_temperature: |-
  ^(?!.*amb).*({part}|dew)
  ^(?!.*({outdoors}))(?!((temp\w*|etmp|tmp|ot|t|s[iı]cakl[iı]k|температура|воздуха|温度|气温|気温|기온|온도|{average}|{forecast}|deg|[ckfm°]|\d+) ?)+$)
pressure: '^(?!.*{not_pressure}).*{is_pressure}'
is_pressure: '\bpres|baro|druck|^sp$|\b(msl|mslp|atmosphere|h ?pa)\b|bas[iı]nc|气压|気圧|기압|давлен'
not_pressure: '{part}|hydr'
humidity: '^(?!.*{not_humidity}).*{is_humidity}'
is_humidity: 'humid|humed|feucht|umid|\b(rh|nem)\b|湿度|습도|влажност'
not_humidity: '{part}'
air_density: '^(?!.*{not_air_density}).*{is_air_density}'
is_air_density: '\bdens|dichte|\brho\b|密度'
not_air_density: 'power'
u: |-
  ^(?:\d+ (?:m )?)?(?:wind |nwp |forecast |fc )?u(?:grd)?(?: (?:component|of|wind|\d+|m|s|fc|forecast))*$
v: |-
  ^(?:\d+ (?:m )?)?(?:wind |nwp |forecast |fc )?v(?:grd)?(?: (?:component|of|wind|\d+|m|s|fc|forecast))*$
measured_signal: '^(?!.*({u}|{v}|{statistic}|{plan}|{unmetered}|{reanalysis}))'
