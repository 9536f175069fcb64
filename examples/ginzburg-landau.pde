# A spiral of the complex Ginzburg-Landau equation
u_t = Δu + u - (1 + 1.5i)|u|²u
x, y in [-25, 25], periodic
t in [0, 10]
u = (i x + y) exp(-0.03(x² + y²)) at t = 0
