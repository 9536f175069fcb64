# A wave on a torus
u_t = v; v_t = Δu
x, y in [-5, 5], periodic; t in [0, 8]
u = exp(-4(x² + y²)) at t = 0; v = 0 at t = 0
