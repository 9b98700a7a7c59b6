"""The algorithms: strategies over one engine, with one family a file."""

from splitting.algorithms._accelerated import (
    AcceleratedIPGRPDAL,
    AcceleratedPDA,
    AcceleratedPDAL,
    LinearIPGRPDAL,
)
from splitting.algorithms._admm import ADMM, DouglasRachford
from splitting.algorithms._fista import FISTA
from splitting.algorithms._golden import GRPDA, GRPDAL, IPGRPDAL
from splitting.algorithms._halpern import Halpern
from splitting.algorithms._ipda import IPDA
from splitting.algorithms._newton import SSNAL, ProxNewton
from splitting.algorithms._pda import PDA
from splitting.algorithms._pdal import PDAL
from splitting.algorithms._registry import available_algorithms, register_algorithm
from splitting.algorithms._smooth import PD3O, CondatVu
from splitting.algorithms._spdhg import SPDHG
from splitting.algorithms._strategy import Strategy

register_algorithm("pda", PDA)
register_algorithm("pdal", PDAL)
register_algorithm("grpda", GRPDA)
register_algorithm("grpdal", GRPDAL)
register_algorithm("ip-grpdal", IPGRPDAL)
register_algorithm("pda-accelerated", AcceleratedPDA)
register_algorithm("pdal-accelerated", AcceleratedPDAL)
register_algorithm("ip-grpdal-accelerated", AcceleratedIPGRPDAL)
register_algorithm("ip-grpdal-linear", LinearIPGRPDAL)
register_algorithm("ipda", IPDA)
register_algorithm("halpern", Halpern)
register_algorithm("fista", FISTA)
register_algorithm("condat-vu", CondatVu)
register_algorithm("pd3o", PD3O)
register_algorithm("admm", ADMM)
register_algorithm("douglas-rachford", DouglasRachford)
register_algorithm("spdhg", SPDHG)
register_algorithm("prox-newton", ProxNewton)
register_algorithm("ssnal", SSNAL)

__all__ = [
    "ADMM",
    "FISTA",
    "GRPDA",
    "GRPDAL",
    "IPDA",
    "IPGRPDAL",
    "PD3O",
    "PDA",
    "PDAL",
    "SPDHG",
    "SSNAL",
    "AcceleratedIPGRPDAL",
    "AcceleratedPDA",
    "AcceleratedPDAL",
    "CondatVu",
    "DouglasRachford",
    "Halpern",
    "LinearIPGRPDAL",
    "ProxNewton",
    "Strategy",
    "available_algorithms",
    "register_algorithm",
]
