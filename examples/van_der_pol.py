"""Van der Pol's oscillator. No Hopf point leads to its orbit, so a simulation finds it.

bivalve orbit examples/van_der_pol.py --at mu=10
"""

import sympy as sp

import bivalve as bv

t, mu = sp.symbols("t mu")
x, y = sp.symbols("x y", cls=sp.Function)

model = bv.Model({x(t): y(t), y(t): mu * (1 - x(t) ** 2) * y(t) - x(t)}, parameters={mu: (0.5, 11)})
