# The lists that `init` goes by. A pattern is an entry of vocabulary.yaml, or a regular expression that holds such
# entries in braces.

# The first that fits names a column.
signals: [u, v, rotor_speed, generator_speed, pitch, vane_angle, nacelle_direction, wind_direction, wind_speed,
  temperature, pressure, humidity, air_density]
# The names of weather's signals: where a column states no height, and where it does.
weather:
  u: [u10, 'u{}']
  v: [v10, 'v{}']
  wind_speed: [wind_speed, 'wind_speed_{}']
  wind_direction: [wind_direction, 'wind_direction_{}']
  temperature: [temperature, temperature]
  pressure: [pressure, pressure]
  humidity: [humidity, humidity]
  air_density: [air_density, air_density]

# Preferences. In turn, each pattern keeps the names that fit it, unless none does.
power: ['^(?!.*{derived}).*{output}', '{power}|{watts}', output, named_power]
# Beside other fuels or demand.
power_in_a_grid: ['{wind}|{power}', '^(?!.*{derived})', '^(?=.*{wind}).*{output}', watts, named_power,
  '^(?=.*{wind}).*{total}', '^(?!.*(terrestre|en mer|o(n|ff) ?shore))']
power_among_equals: ['^(?!.*{share})', '^(?!.*{derived})', '^(?!.*{counter})', active, average, 'system ?wide']
signal: [average, outdoors]
tag_value: [value, average]
forecast_signal: ['previous day 2', 'previous day 3', 'previous day 1']  # day 2 is the first that serves a day ahead
# "counted" marks numbers, such as seconds or periods, whose clock is less sure. "utc" marks stamps with offsets.
start: ['^(?!.*{end})|{start}', '^(?!day counted$)', '{power}', '^(?!.*counted)', 'utc|gmt', '(utc|gmt)(?! \d)', start, local, event]
end: ['^(?!.*{start})|{end}', '^(?!day counted$)', '{power}', '^(?!.*counted)', 'utc|gmt', '(utc|gmt)(?! \d)', end, local, event]

# Columns that together give a date, and those that add a time of day to one.
dates: [['{time}|{day}'], [year, month, day], [year, day_of_year]]
clocks: [[clock], [hour, minute], [hour, period]]
clock_labels: [[clock_label]]

# The first rule that fits a column of labels counts. Its name fits `column`, some cell fits `beside`, and the cells that
# fit `cells` are listed under `key`.
rows:
  - {key: measurements.only_rows, column: fuel_column, beside: '', cells: &wind '^(?!.*{plan}).*{wind}'}
  - {key: measurements.only_rows, column: '^(?!.*{station})', beside: grid_column, cells: *wind}
  - {key: measurements.only_rows, column: unit_column, beside: '^[km]? ?v ?a ?r', cells: unit_cell}
  - {key: measurements.only_rows, column: '^(?!.*({station}|{flag_column}))', beside: '^(gross|imports?|e 1)$', cells: measured_cell}
  - {key: measurements.only_rows, column: '^(?!.*({station}|{flag_column}|{tag_column}))', beside: '^(?!.*{actual}).*{plan}', cells: actual}
  - {key: measurements.invalid, column: flag_column, beside: '', cells: bad_cell}
  - {key: measurements.valid, column: quality, beside: '^(?!{good_cell})(\d+|error|fail.*)$', cells: good_cell}
  - {key: measurements.invalid, column: bad_if_true, beside: '^(false|0)$', cells: '^(true|1)$'}
  - {key: measurements.invalid, column: good_if_true, beside: '^(true|1)$', cells: '^(false|0)$'}
  - {key: measurements.invalid, column: samples_of_all, beside: '[1-9]', cells: '^0( percent)?$'}
  - {key: measurements.tags.name, column: '^(?!.*({station}|{flag_column}|{unit_column}))|{tag_column}', cells: '^(?={may_be_power}).*({output}|{actual})',
     beside: '{not_power}|{other_signal}|{power}'}
  - {key: measurements.except_rows, column: '', beside: '^(?!{total_cell})', cells: total_cell}

# The units that power may be in, by the first pattern that fits its name, each with the share of capacity at which it
# must then peak. "fleet" marks a table with other fuels, and "calm" values that would be low as power. Such values also
# fit as energy or as percent, so those are rivals only where they fit clearly.
units:
  '\b[mg]j\b': {}
  share: {pu: &any [0, 1.25], '%': [0.0126, 1.25]}
  energy: {Wh: *any, kWh: *any, MWh: *any, GWh: *any}
  fleet: &watts {W: *any, kW: *any, MW: *any, GW: *any}
  '{power}.*calm$': {<<: *watts, pu: *any, '%': [0.3, 1.05]}
  power: &power {<<: *watts, pu: *any, '%': [0.985, 1.02]}
  calm$: {<<: *power, '%': [0.3, 1.05], Wh: &full [0.75, 1.25], kWh: *full, MWh: *full, GWh: *full}
  '': {<<: *power, Wh: *full, kWh: *full, MWh: *full, GWh: *full}

# How many of its unit a value counts, by what its name or the title says, as it is written.
multiples: {'万 ?(k[wW]|千瓦)|10(\^4|⁴) ?kW': 10000, '[x×*] ?10 ?[kM]W': 10, '(?i)^(?![\s\S]*(resolution|precision|accuracy|aufl))[\s\S]*(?<![\d.])0[.,]1 ?[kM]W': 0.1}

# Loggers write these for "no value", with either sign. They count only far beyond all other readings.
far_markers: [1, 9, 9.9, 9.99, 9.999, 10, 100, 1000, 10000, 100000, 1000000]

# With any of these, the user has said what tables with the same stamps are.
telling_apart: [measurements.path, measurements.sheet, measurements.station_in_name, measurements.duplicates]

# The length of numbered periods, by how many there are in a day, or in an hour that is given before them.
periods: {24: 1h, 25: 1h, 48: 30min, 50: 30min, 96: 15min, 100: 15min, 144: 10min, 288: 5min}
periods_in_an_hour: {2: 30min, 4: 15min, 12: 5min}

# The choices of a question, where the data does not rank them.
choices:
  timezone: [UTC]
  measurements.stamps: [start, end, middle]
  measurements.offsets: [ignore, apply]
  measurements.period_length: [30min, 15min, 1h, 10min, 5min]

date_orders: [day_first, month_first, year_first]

# One zone for each set of clock changes. Those of North America change at the same local hour.
zones: [Europe/Berlin, Europe/London, Europe/Athens, America/Chicago, America/New_York, America/Denver,
  America/Los_Angeles, Australia/Sydney, Pacific/Auckland]

# Pieces of farm file.
on_change: {measurements.interval: 10min, measurements.hold: 24h}
fetched: {weather.open_meteo.model: ecmwf_ifs, weather.open_meteo.cell: land}
day_ahead: {forecast.at: '09:00', forecast.covers: tomorrow}
# These stand in for what is open, and replace what is not needed, while the measurements are looked at.
stand_ins: {name: farm, timezone: UTC, capacity: 1 MW, measurements.path: '-', measurements.time: '-', measurements.power: '-'}
overrides: {measurements.unit: pu, measurements.counter: null, weather: null,
  forecast: {step: 1h, horizon: 1h}, horizons: {}, phases: [], deliver: []}

# What a farm without readings must be told, unless just one name in its header fits the pattern.
new_farm:
  measurements.time: time
  measurements.power: '^(?={may_be_power}).*{output}'
  timezone: &never '(?!)'
  capacity: *never
  measurements.unit: *never

steps: [5min, 10min, 15min, 30min, 1h, 2h, 3h, 4h, 6h, 12h, 24h]

# The order of the farm file's keys. Others follow.
order: [name, path, timezone, capacity, site, measurements, weather, forecast, step, sheet, station, station_in_name, only_rows,
  except_rows, tags, time, end, issue_time, lead_hours, member, date_order, period_length, stamps, interval, hold, power,
  unit, scale, counter, missing, valid, invalid, delay, columns]
