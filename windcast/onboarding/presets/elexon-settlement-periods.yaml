# Britain's settlement periods, which count from midnight in London.
names: ['^sett?(lement)? ?date$', '^(sett?(lement)? ?period|sp)$']
farm:
  timezone: Europe/London
  measurements.period_length: 30min
example: 'Settlement Date,Settlement Period,Generation (MW)'
