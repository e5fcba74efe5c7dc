"""The errors and the warning that pysip raises."""


class PysipError(Exception):
    """Base of every pysip error."""


class InputError(PysipError, ValueError):
    """A problem, file, point or option is malformed."""


class LimitError(PysipError):
    """A stated limit on size would be passed."""


class BackendError(PysipError):
    """A back end, its licence or an optional package is missing."""


class CertificateError(PysipError):
    """A certificate does not prove what it claims."""


class PysipWarning(UserWarning):
    """Something is legal but seldom meant."""
