"""Control charts for counts of any dispersion."""

from ._chart import Chart, ChartDesign
from ._cusum import CUSUM, EWMACUSUM, CountCUSUM, JointCUSUM, LambdaCUSUM, NuCUSUM, RatioCUSUM
from ._filters import EWMA, GWMA, DoubleEWMA, DoubleGWMA, HybridEWMA, ModifiedEWMA, ProgressiveMean
from ._monitor import Monitor
from ._process import phase_one
from ._rules import DependentState, RepetitiveSampling
from ._run_length import RunLength
from ._shewhart import MultivariateSum, Shewhart

__all__ = [
    "CUSUM",
    "EWMA",
    "EWMACUSUM",
    "GWMA",
    "Chart",
    "ChartDesign",
    "CountCUSUM",
    "DependentState",
    "DoubleEWMA",
    "DoubleGWMA",
    "HybridEWMA",
    "JointCUSUM",
    "LambdaCUSUM",
    "ModifiedEWMA",
    "Monitor",
    "MultivariateSum",
    "NuCUSUM",
    "ProgressiveMean",
    "RatioCUSUM",
    "RepetitiveSampling",
    "RunLength",
    "Shewhart",
    "phase_one",
]
