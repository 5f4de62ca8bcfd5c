"""Scripts that build the manual. They are not installed with windcast."""
