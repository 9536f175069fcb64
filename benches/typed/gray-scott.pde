# Gray and Scott's patterns
u_t = 2e-5 Δu + 0.03(1 - u) - u v²
v_t = 1e-5 Δv - 0.087v + u v²
x, y in [0, 1], periodic; t in [0, 5000]
u = 1 - exp(-100((x - 1/2.05)² + (y - 1/2.05)²)) at t = 0
v = exp(-100((x - 1/2)² + 2(y - 1/2)²)) at t = 0
