"""A moving sum of k tossed coins in place of S, and its limit as k grows.

``tosses``     is the model, and ``ripples`` says what of a curve it cannot see.
``passes``     runs it for several k, and finds the limit.
``smooth``     is the route for a barrier that they follow alone; ``mean`` sums its mean time.
``remainder``  is the route for any other. It takes short windows exactly, and from coins only what
               they miss, which ``check`` measures.
"""
