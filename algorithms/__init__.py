"""The built-in optimisers. Each takes its settings as keywords: `DNPSO(population=200)`."""

from mmopt.algorithms.ande import ANDE
from mmopt.algorithms.crowding_de import CrowdingDE
from mmopt.algorithms.de_nrand import DENrand
from mmopt.algorithms.dnpso import DNPSO
from mmopt.algorithms.emo_mmo import EMOMMO
from mmopt.algorithms.hillvallea import HillVallEA
from mmopt.algorithms.lam_aco import LAMCACO, LAMSACO
from mmopt.algorithms.lips import LIPS
from mmopt.algorithms.mirrorhop import MirrorHop
from mmopt.algorithms.multistart import Multistart
from mmopt.algorithms.nbnc_pso_es import NBNCPSOES
from mmopt.algorithms.ncd_de import NCDDE
from mmopt.algorithms.ncde import NCDE
from mmopt.algorithms.nmmso import NMMSO
from mmopt.algorithms.nsde import NSDE
from mmopt.algorithms.ring_pso import R2PSO, R3PSO
from mmopt.algorithms.rs_cmsa import RSCMSA
from mmopt.algorithms.sde import SDE
from mmopt.algorithms.self_de import SelfCCDE, SelfCSDE
from mmopt.algorithms.vncde import VNCDE

__all__ = [
    "ANDE",
    "DNPSO",
    "EMOMMO",
    "LAMCACO",
    "LAMSACO",
    "LIPS",
    "NBNCPSOES",
    "NCDDE",
    "NCDE",
    "NMMSO",
    "NSDE",
    "R2PSO",
    "R3PSO",
    "RSCMSA",
    "SDE",
    "VNCDE",
    "CrowdingDE",
    "DENrand",
    "HillVallEA",
    "MirrorHop",
    "Multistart",
    "SelfCCDE",
    "SelfCSDE",
]
