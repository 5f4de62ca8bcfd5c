"""Findings as the user reads them."""


def texts(result, *severities):
    """Those of a result's findings that have one of these severities, or all."""
    return [str(each) for each in result.findings if not severities or each.severity in severities]
