# What loggers, spreadsheets and people write.

# Cells that are missing without a note.
empty_cells: ['', NA, N/A, NaN, nan, 'NULL', 'null', None, '-', '#N/A']

# Loggers write these for "no value". In any column they count as such where they stand far outside its other values.
sentinels: [-999, -999.25, -999.9, -999.99, -9999, -9999.9, -99999, -999999, 9999, 99999, 999999]

# In a column of power these count too, with either sign, where they could be no generation.
markers: [
  # All nines.
  99, 999, 9999, 99999, 999999, 9999999, 99999999, 999999999,
  99.9, 999.9, 9999.9, 99999.9, 999999.9, 9999999.9, 99999999.9, 999999999.9,
  99.99, 999.99, 9999.99, 99999.99, 999999.99, 9999999.99, 99999999.99, 999999999.99,
  99.999, 999.999, 9999.999, 99999.999, 999999.999, 9999999.999, 99999999.999, 999999999.999,
  # A full register of 16 or 32 bits, with or without a sign, or in tenths.
  32767, 32768, 65535, 65536, 2147483647, 2147483648, 4294967295, 4294967296, 3276.7, 3276.8, 6553.5,
  # The habits of some makers.
  999.25, 6999, 7999, 8888, 88888]

# Where a counter starts again from zero, in rising order: after 4 to 12 digits, or 16, 24, 31 or 32 bits.
counter_limits: [1e4, 65536, 1e5, 1e6, 1e7, 16777216, 1e8, 1e9, 2147483648, 4294967296, 1e10, 1e11, 1e12]

# Each unit of speed in metres a second.
speeds: {km/h: &kmh 0.2777777777777778, kmh: *kmh, kph: *kmh, mph: &mph 0.44704, mp/h: *mph,
  kn: &knot 0.5144444444444445, kt: *knot, kts: *knot, knots: *knot}

# The first three letters of months in other languages, as regular expressions, with those in English.
months:
  ene|gen: jan
  f[eé]v: feb
  m[äa][are]|mr[zt]: mar
  a[vb]r: apr
  ma[ijg]|mei: may
  giu: jun
  lug: jul
  ao[uû]|ago: aug
  set: sep
  o[kut]t: oct
  d[eé][czs]|dic: dec

# How many columns a table with a row for each day has for its times, with and without the long day's extra hour.
columns_in_a_day: [24, 25, 28, 48, 50, 96, 100, 144, 288]
# What the markets call their periods, by the letters before the number in such a column's name.
periods: {tp: trading period, sp: settlement period}

# Behind a stamp, these are an hour ahead of their zone's standard time.
summer_times: [CEST, MESZ, EEST, OESZ, WEST, AEDT, ACDT, EDT, CDT, MDT, PDT, ADT, AKDT, NZDT, BRST]
# Each of these means several zones, so behind a stamp it counts only if the source's own zone goes by it.
ambiguous_zones: [CST, IST, BST, AST]

# How files name each zone, as a regular expression, and the zones that a name can mean, likeliest first.
# The first entry that fits counts. A standard time is meant strictly, except that Europe's local clocks go by it.
zones:
  'CES?T|MES?Z|(?i:(central europe(an)?|w\. europe|romance)( \w+)? time)': [Europe/Berlin, UTC+01:00]
  'EES?T|OES?Z|(?i:(eastern european|e\. europe|fle|gtb)( \w+)? time)': [Europe/Athens, UTC+02:00]
  'WET|(?i:western european( \w+)? time)': [Europe/Lisbon, UTC]
  'BST|(?i:(british|uk|gmt standard|gmt daylight)( \w+)? time)': [Europe/London]
  'AEDT|AET|(?i:aus(tralian)? eastern (daylight )?time)': [Australia/Sydney]
  'AEST|(?i:aus(tralian)? eastern standard time)': [UTC+10:00, Australia/Sydney]
  'ACDT|(?i:australian central (daylight )?time)': [Australia/Adelaide]
  'ACST|(?i:australian central standard time)': [UTC+09:30, Australia/Adelaide]
  'AWST|(?i:australian western( \w+)? time)': [Australia/Perth]
  'BJT|北京时间|(?i:(china|beijing)( \w+)? time)': [Asia/Shanghai]
  'E[DP]T|ET(?=\)| [Tt]ime|$)|(?i:eastern (daylight |prevailing |local )?time)': [America/New_York]
  'C[DP]T|CT(?=\)| [Tt]ime|$)|(?i:central (daylight |prevailing |local )?time)': [America/Chicago]
  'M[DP]T|MT(?=\)| [Tt]ime|$)|(?i:mountain (daylight |prevailing |local )?time)': [America/Denver]
  'P[DP]T|PT(?=\)| [Tt]ime|$)|(?i:pacific (daylight |prevailing |local )?time)': [America/Los_Angeles]
  'EST|(?i:eastern standard time)': [UTC-05:00, America/New_York]
  'CST|(?i:central standard time)': [UTC-06:00, America/Chicago, Asia/Shanghai]
  'MST|(?i:mountain standard time)': [UTC-07:00, America/Denver]
  'PST|(?i:pacific standard time)': [UTC-08:00, America/Los_Angeles]
  'A[SD]T|(?i:atlantic( \w+)? time)': [America/Halifax, UTC-04:00]
  'AK[SD]T|(?i:alaskan?( \w+)? time)': [America/Anchorage, UTC-09:00]
  'HST|(?i:hawaii(an)?( \w+)? time)': [Pacific/Honolulu]
  'NZD?T|(?i:(new zealand|nz) (daylight )?time)': [Pacific/Auckland]
  'NZST|(?i:(new zealand|nz) standard time)': [UTC+12:00, Pacific/Auckland]
  'IST|(?i:(indian?|irish)( \w+)? time)': [Asia/Kolkata, Europe/Dublin]
  'JST|日本時間|(?i:(japan|tokyo)( \w+)? time)': [Asia/Tokyo]
  'KST|(?i:korean?( \w+)? time)': [Asia/Seoul]
  'MSK|(?i:moscow( \w+)? time)': [Europe/Moscow]
  'TRT|(?i:turkey( \w+)? time)': [Europe/Istanbul]
  'BRS?T|(?i:bras[ií]lia)': [America/Sao_Paulo, UTC-03:00]
  'SAST|(?i:south african?( \w+)? time)': [Africa/Johannesburg]
  '(?i:utc|gmt|zulu|universal time|greenwich mean)': [UTC]
