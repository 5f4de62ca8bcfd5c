"""`init`: writes a farm file from what the data states or proves, and asks the rest."""
