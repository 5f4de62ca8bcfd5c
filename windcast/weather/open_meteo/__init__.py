"""Open-Meteo: its saved replies, and an archive of the runs that were fetched. Reading never fetches."""
