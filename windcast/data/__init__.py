"""From files to a view of the data as of an origin."""
