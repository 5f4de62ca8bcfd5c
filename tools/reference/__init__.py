"""Makes docs/reference from the code: python -m tools.reference"""
