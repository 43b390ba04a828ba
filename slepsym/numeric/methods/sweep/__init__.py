"""The sweep: the whole determinant integral as a product of small matrices, linear in T.

The chain moves through time, and the sweep through space. A term of a determinant *links* each row
to a column, which lies above it (an up link) or below it (a down link). Pass the variables from the
lowest to the highest: all that the rest needs to know is how many have been passed, and which links
are open. Read the modules in this order.

``points``     reads the barrier as the drifts and offsets of the lines in each slice.
``link``       holds one open link in a few modes.
``states``     lists the sets of modes that are kept, which is the one truncation.
``operators``  opens, closes and ages the links of a state.
``graph``      puts those operators on the orders in which the points can be passed.
``gaps``       integrates over the gap between two points.
``walk``       passes all the points, at one depth.
``method``     repeats that at three depths or more, and measures the error.
"""

from slepsym.numeric.methods.sweep.method import Dip, Sweep

__all__ = ["Dip", "Sweep"]
