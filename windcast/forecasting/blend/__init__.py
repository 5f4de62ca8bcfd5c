"""Several models' quantiles, weighted by lead."""
