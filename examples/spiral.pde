# A spiral wave of the complex Ginzburg-Landau equation, in a disc.
u_t = Δu + u - (1 + i) |u|^2 u
r in [0, 30], polar; θ in [0, 2π], periodic; t in [0, 60]; u_n = 0 on boundary
z = r exp(i θ) - 6; u = z/sqrt(4 + |z|^2) at t = 0
