# A hot ball whose surface is held at zero.
u_t = Δu; r in [0, 1], spherical; t in [0, 0.1]
u = 0 at r = 1; u = 1 - r^2 at t = 0
report centre = u at r = 0; report heat = integral(u)
