# Stripes grow from a random seed.
u_t = r u - (1 + Δ)^2 u - u^3; r = 0.3
x, y in [0, 16π], periodic; t in [0, 100]
u = 0.1 random(3) at t = 0
report lyapunov = mean(((1 + Δ) u)^2/2 - r u^2/2 + u^4/4)
