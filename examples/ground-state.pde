# A condensate's ground state, by the normalised gradient flow. μ is its chemical potential.
u_t = u_xx/2 - x^2/2 u - β u^3 + μ u; β = 313.71
μ = integral(u_x^2/2 + x^2/2 u^2 + β u^4)/integral(u^2)
x in [-16, 16], periodic; t in [0, 10]
f = exp(-x^2/8); u = f/sqrt(integral(f^2)) at t = 0
report μ; report mass = integral(u^2)
