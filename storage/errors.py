"""Every error that walkcensus raises on purpose. It lives here, where all parts can import it."""


class WalkcensusError(Exception):
    """Base class. The message names the cause and the remedy."""


class InputError(WalkcensusError, ValueError):
    """An option, a target or a file that cannot be used as given."""


class OverLimitError(InputError):
    """A page that cannot be parsed within the limits on nesting, time and memory."""


class RunFileError(InputError):
    """A run file that is missing, foreign, damaged or from a newer release."""


class RunInUseError(WalkcensusError):
    """Another process is writing to the run file."""


class SaveError(WalkcensusError):
    """The run file could not be written. What was saved before is whole."""


class NetworkError(WalkcensusError):
    """The server could not be reached or understood. The run can be resumed."""


def lacking(package: str, extra: str, needed_by: str) -> InputError:
    return InputError(
        f"{needed_by} needs {package}, from the extra walkcensus[{extra}]. Add it with"
        f" `pipx inject walkcensus {package}`, or in a virtual environment `pip install {package}`."
    )
