"""Libraries wrap each other's errors, so the telling one may lie deep."""


def causes_of(error: BaseException) -> list[BaseException]:
    """The error and all that led to it, the first cause last."""
    earlier = error.__cause__ or error.__context__
    return [error, *causes_of(earlier)] if earlier else [error]
