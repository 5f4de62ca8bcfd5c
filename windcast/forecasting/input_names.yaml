# The words for the names of a model's inputs, as reports show them.

plain:
  speed: wind speed
  direction: wind direction
  age: run's age
  day: time of day
  year: time of year
  lead: lead time
  log_lead: lead time (logarithm)
  expected_power: power from forecast wind
  curve: power curve
  curve_steepness: slope of the power curve
  curve_correction: local correction of the curve
  curve_dip: dip in the expected power
  first_guess: linear first guess
  last_above_guess: newest power against first guess
  series_deviation: spread of recent power
  mean_power: station's mean power
  power_spread: station's spread of power
  speed_earlier: wind speed, hours earlier
  speed_later: wind speed, hours later
  speed_near: wind speed within 2 h
  nearby_speed: wind speed at nearby sites
  nearby_spread: spread of wind over nearby sites
  nearby_power_gap: power against nearby stations
  rise: rise of the wind
  east: eastward wind
  north: northward wind
  wind_east: eastward wind
  wind_north: northward wind
  references_power: references' forecast
  references_below: references' lower quantile
  references_above: references' upper quantile

# Patterns, tried in order. {0} is what the rest of the name stands for, and {1} the number in it.
derived:
  '(.+)_last': "{0}, newest"
  '(.+)_change_(\d+)': "{0}, change over {1} step(s)"
  '(.+)_above_mean_(\d+)': "{0}, against its {1}-step mean"
  '(.+)_before_(\d+)': "{0}, {1} step(s) earlier"
  '(.+)_after_(\d+)': "{0}, {1} step(s) later"
  '(.+)_gap_([-+]\d+)h': "Wind shear to {0}, at {1} h"
  '(.+)_([-+]\d+)h': "{0}, at {1} h"
  '(.+)_unrest': "{0}, variability"
  '(.+)_sin': "{0} (sine)"
  '(.+)_cos': "{0} (cosine)"
  '(.+)_sin_2': "{0} (sine, doubled angle)"
  '(.+)_cos_2': "{0} (cosine, doubled angle)"
  'weather_(.+)': "forecast {0}"
  'component_(.+)': "power component {0}"
  'run_error_()(\d+)': "weather's miss, last {1} step(s)"
  'site_(?=\d+_(.+))(\d+)_.+': "{0} at nearby site {1}"
