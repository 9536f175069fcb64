# A reacting tracer in a channel's flow
u_t + (1 - y²) u_x = Δu/100 - u²
x in [0, 2π], periodic; y in [-1, 1]; u = 0 at y = -1, 1
t in [0, 5]
u = (1 + cos(x)) cos(πy/2)⁴ at t = 0
