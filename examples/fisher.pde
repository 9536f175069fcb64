# A species spreads from a patch in a habitat whose far end is hostile.
u_t = D u_xx + u (1 - u); D = 0.01
x in [0, 2]; t in [0, 15]
u_x = 0 at x = 0; u = 0 at x = 2
u = exp(-100 x^2)/2 at t = 0
report population = integral(u)
