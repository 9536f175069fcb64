# A vortex in a rotating trap
i u_t = -Δu/2 + (x² + y²) u/2 + 100|u|²u + i (x u_y - y u_x)/2
x, y in [-10, 10], periodic; t in [0, 3]
u = (x - 1 + i y) exp(-((x - 1)² + y²)/2)/√π at t = 0
