"""The parts that SomAla, IRMA, k-means with FNS and the exact model share."""

from cpmp_core.algorithms.entry import Support
from cpmp_core.algorithms.params import param
from cpmp_core.milp import BACKENDS
from cpmp_core.model.features import DISCRETE_MEDIAN

STEFANELLO_2015 = (
    "Stefanello, de Araújo and Müller (2015), Matheuristics for the capacitated p-median problem"
)
WHOLE_DISCRETE_MODEL = Support(DISCRETE_MEDIAN)


def backend_param() -> str:
    return param(BACKENDS[0], "The solver for linear and binary programmes.", choices=BACKENDS)
