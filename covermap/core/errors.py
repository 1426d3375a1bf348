"""The exceptions that Covermap raises on purpose, and its warning category."""


class CovermapError(Exception):
    """Base class of every error that Covermap raises on purpose.

    The message is written for the user, and can be shown as it is.

    Examples
    --------
    >>> import covermap
    >>> try:
    ...     covermap.Prior("Okumura Hata")
    ... except covermap.CovermapError as error:
    ...     print(error)
    'Okumura Hata' is not a known propagation model. Did you mean 'okumura-hata'?
    """


class InputError(CovermapError, ValueError):
    """A file, table or argument cannot be used as given.

    Catch it as `CovermapError` or as `ValueError`.
    """


class LimitError(InputError):
    """The input is over a stated limit, such as a file's size or a number of cells.

    The message gives the limit. Catch it as `CovermapError` or as `ValueError`.
    """


class CovermapWarning(UserWarning):
    """The category of Covermap's warnings: the result is usable, but has a caveat.

    For example, readings were set aside, or a model was used outside its published range. One
    warning may carry several notes, a line each. Filter it as any other `UserWarning`.

    Examples
    --------
    Okumura-Hata is published for 150 to 1,500 MHz:

    >>> import warnings
    >>> import covermap
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     loss_db = covermap.path_loss(
    ...         "okumura-hata", frequency_mhz=2400, distance_m=2000, tx_height_m=30, rx_height_m=2
    ...     )
    >>> caught[0].category is covermap.CovermapWarning
    True
    """
