"""The package's own warnings."""

from statsmodels.tools.sm_exceptions import ModelWarning

from ._util import public


@public()
class BoundaryWarning(ModelWarning):
    """An estimate lies at the boundary of its space, such as ``nu = 0``.

    The log-likelihood is the supremum. The parameters named in the message are finite stand-ins
    for infinite values, and their standard errors are NaN.
    """


@public()
class SmallSampleWarning(ModelWarning):
    """The sample is too small, for this model, for its tests and intervals to hold their level.

    The message names the option of ``fit`` that restores them.
    """
