"""Small problems on which derivatives fail, with generated data and exact fronts."""

from ..real import RealProblem
from .avenue import Avenue
from .crops import Crops
from .echoes import Echoes
from .kiln import Kiln
from .lots import Lots
from .molecule import Molecule
from .road import Road
from .roster import Roster
from .stock import Stock

MAIN = (Road, Echoes, Roster, Avenue, Kiln)
# These check the search, and are never used to tune it.
HELD_OUT = (Stock, Crops, Lots, Molecule)
HARD: dict[str, type[RealProblem]] = {problem.name: problem for problem in (*MAIN, *HELD_OUT)}
