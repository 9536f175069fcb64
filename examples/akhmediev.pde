# Akhmediev's breather
u_t = i u_xx + i|u|²u
x in [-π, π], periodic
t in [0, 1]
w = 2 exp(4i t) ((2 cosh(4t) + 2i sinh(4t)) / (2 cosh(4t) - √2 cos(2x)) - 1)
u = w at t = 0
exact u = w
