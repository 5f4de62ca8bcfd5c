# What `init` says to the user.

# By the key that is asked for.
questions:
  measurements.power: Which column has the measured power? For a station each, repeat --power.
  measurements.time: Which column has the time of each reading?
  timezone: In which time zone is the farm? Name one such as Europe/Berlin, or a clock such as UTC+01:00.
  capacity: What is each station's rated power? Write it like 3600 kW.
  measurements.unit: In which unit is the power column? kWh is the energy in each interval, and pu a share of capacity.
  measurements.stamps: Which point of its interval does a stamp mark?
  measurements.sheet: Several sheets have values for the same times. Which is to be read? For a station each, set station_in_name.
  measurements.only_rows: Some rows seem not to be a wind farm's measured power. Which are to be read?
  measurements.period_length: How long is each numbered period?
  measurements.timezone: Which clock do the stamps follow? Their header or their clock changes leave it in doubt.
  measurements.offsets: The stamps say UTC, but skip or repeat an hour with the farm's clocks. Is that label to be ignored?

# The options that are shorter than --set.
flags: {timezone: --timezone, capacity: --capacity, measurements.power: --power}

# The comment on each key that `init` wrote itself.
comments:
  name: names the models and the runs
  timezone: of origins and schedules; the file gives its stamps' clock
  capacity: each station's, as the file states
  measurements.station: tells the stations' rows apart
  measurements.station_in_name: each sheet or member is a station
  measurements.only_rows: the other rows hold no measured wind power
  measurements.except_rows: these rows add up the others
  measurements.tags: the table has a row for each signal
  measurements.time: by its name and cells
  measurements.end: the rows differ in length
  measurements.date_order: as the dates, or the order of the rows, show
  measurements.period_length: periods are numbered from local midnight
  measurements.stamps: which point of its interval a stamp marks, as the file shows
  measurements.timezone: the clock that the file states
  measurements.interval: the span of one reading
  measurements.hold: values are logged on change, and each holds for at most this long
  measurements.power: by its name
  measurements.unit: stated by the file, or the only one that fits the capacity
  measurements.scale: export counts as negative, or in multiples of the unit
  measurements.counter: the energy is a running total
  measurements.missing: the power leaps to this value and back, so it is no reading
  measurements.invalid: in these rows the values are missing
  measurements.delay: from an interval's end until you have its reading
  measurements.columns: by their names
  weather.issue_time: when each run was issued
  weather.lead_hours: hours from the run's issue
  weather.member: the members of an ensemble
  weather.delay: from a run's start until you have it
  weather.columns: by their names
  weather.open_meteo: weather data by Open-Meteo.com, licensed under CC BY 4.0
  weather.open_meteo.cell: offshore, write sea
  forecast.horizon: how far ahead to forecast
  forecast.at: each day's origin, in the farm's zone
  forecast.covers: the next calendar day

messages:
  no_power: >-
    {0} has no column that is named like measured wind power. Give the file with the measured power, or name its
    column with --power.
  no_time: >-
    {0} has nothing that reads like a time. Add --set measurements.time=COLUMN, and for stamps in an unusual form
    --set measurements.time_format=FORMAT.
  no_rows: >-
    {0} has no data rows. Export it again with the data. For a farm that has no readings yet, add --latitude,
    --longitude and --capacity.
  new_farm: '{0} has no readings yet. Once it has some, run `windcast check` to see that they are read rightly.'
  several_farms: >-
    {0} and other files have different values for the same stations and times. If they are from several farms, run
    init for each farm's files.
  mixed_units: "{0} has power in several units: {1}. Pick the rows of one with --set measurements.only_rows."
  left_out: "{0} is left out: it has neither the measurements' columns nor weather."
  contrary_stamps: The file says that {0} marks the {1} of each interval, but measurements.stamps says otherwise.
  not_admitted: >-
    {0} is named like a reanalysis, which was not known in advance, so it is not used. To admit it, with every score
    optimistic, add --set weather.reanalysis=true.
  not_dated: >-
    {0} may hold forecast weather but does not say when it was issued, so it is not used. If one run a day covers the
    next 24 hours, add its time, as in --set weather.issued_daily_at=00:00.
  fetched: The weather will be fetched from Open-Meteo, which is sent the site's coordinates. {0} {1}
  add_key: '{0} With init, add --set {1}=VALUE.'
  no_choice: '{0!r} is none of the choices.'
  wrong_answer: "That does not fit: {0}\n"
  unanswered: |-
    The files leave this open, so nothing was written:

    {0}

    Run init at a terminal to be asked. Or check the last options of this command, which has the first choices:
      {1}
