"""Every route. To add one, write its class and give it a line here.

Last resorts are tried in this order.
"""

from slepsym.numeric.methods.chain import Chain
from slepsym.numeric.methods.chain.two_sides import TwoSides
from slepsym.numeric.methods.closed import Closed
from slepsym.numeric.methods.fredholm.line import Fredholm
from slepsym.numeric.methods.images import Images
from slepsym.numeric.methods.quadrature import Quadrature
from slepsym.numeric.methods.sobol import Sobol
from slepsym.numeric.methods.sweep import Dip, Sweep
from slepsym.numeric.problem.route import Route
from slepsym.numeric.strategies.amplitude import Amplitude
from slepsym.numeric.strategies.coins.covers import at_the_ends, with_memory
from slepsym.numeric.strategies.coins.remainder import Remainder
from slepsym.numeric.strategies.coins.smooth import Coins
from slepsym.numeric.strategies.curves.route import Polygons
from slepsym.numeric.strategies.endless import Endless
from slepsym.numeric.strategies.quiet import QuietRuns
from slepsym.numeric.strategies.rising import RisingEnd
from slepsym.numeric.strategies.shepp.route import Shepp
from slepsym.numeric.strategies.sides import FromOneSide
from slepsym.numeric.strategies.windows import Windows

ROUTES: tuple[Route, ...] = (
    Endless(),
    RisingEnd(),
    QuietRuns(),
    Closed(),
    Quadrature(),
    Fredholm(),
    Sweep(),
    Dip(),
    Chain(),
    Images(),
    TwoSides(),
    Coins(),
    Amplitude(),
    Shepp(),
    Remainder(at_the_ends, horizons=(2, 10**4), rough_digits=3.5),
    Remainder(with_memory(2), horizons=(2, 300), rough_digits=2.5),
    Remainder(with_memory(3), horizons=(3, 300), rough_digits=0),
    Windows(),
    Polygons(),
    FromOneSide(),
    Sobol(),
)
NAMED = {route.name: route for route in ROUTES if route.scope}
