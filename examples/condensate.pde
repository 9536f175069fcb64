# A condensate that sloshes in a trap. Its centre follows x = cos t, by Kohn's theorem
i u_t = -Δu/2 + V u + 20|u|²u
V = (x² + 4y²)/2
x, y in [-10, 10], periodic
t in [0, 1]
u = exp(-((x - 1)² + y²)/2)/√π at t = 0
