# The Brusselator with diffusion, as Hairer and Wanner pose it
u_t = u_xx/50 + 1 + u²v - 4u
v_t = v_xx/50 + 3u - u²v
x in [0, 1]; u = 1 at x = 0, 1; v = 3 at x = 0, 1
t in [0, 10]
u = 1 + sin(2πx)/2 at t = 0; v = 3 at t = 0
