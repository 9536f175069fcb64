# A drum that vibrates in two of its modes.
u_tt = Δu; r in [0, 1], polar; θ in [0, 2π], periodic; t in [0, 2]; u = 0 on boundary
a = 5.520078110286311; b = 6.380161895923984
w = besselj(0, a r) cos(a t) + 2 besselj(3, b r) cos(3θ) cos(b t)
u = w at t = 0; u_t = 0 at t = 0; exact u = w
