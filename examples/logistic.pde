# An ODE: the scalar problem of Dujardin and Lacroix-Violet's paper
u' = -u - u²
t in [0, 2]
u = 1/3 at t = 0
exact u = 1/(4 exp(t) - 1)
