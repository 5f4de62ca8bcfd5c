"""How each farm is doing, from its files and from what its runs have noted. It needs no Prefect server."""
