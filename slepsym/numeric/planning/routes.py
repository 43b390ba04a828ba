"""Every route. To add one, write its class and give it a line here.

Those that are quick to plan come first, and so do the better last resorts.
"""

from slepsym.numeric.methods.chain import Chain
from slepsym.numeric.methods.closed import Closed
from slepsym.numeric.methods.fredholm.dip import Dip
from slepsym.numeric.methods.fredholm.line import Fredholm
from slepsym.numeric.methods.quadrature import Quadrature
from slepsym.numeric.methods.sobol import Sobol
from slepsym.numeric.problem.route import Route
from slepsym.numeric.strategies.curves import Polygons
from slepsym.numeric.strategies.endless import Endless
from slepsym.numeric.strategies.rising import RisingEnd
from slepsym.numeric.strategies.shepp import Shepp
from slepsym.numeric.strategies.windows import Windows

ROUTES: tuple[Route, ...] = (
    Endless(),
    RisingEnd(),
    Closed(),
    Quadrature(),
    Fredholm(),
    Dip(),
    Chain(),
    Shepp(),
    Windows(),
    Polygons(),
    Sobol(),
)
NAMED = {route.name: route for route in ROUTES if route.scope}
