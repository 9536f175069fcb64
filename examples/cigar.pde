# A condensate that breathes and sloshes in a cylindrical trap.
i u_t = -Δu/2 + (4r^2 + z^2)/2 u + 100 |u|^2 u
r in [0, 5], polar; z in [-10, 10]; t in [0, 2π]; u = 0 on boundary
f = exp(-r^2/2 - (z - 1)^2/8); u = f/sqrt(integral(f^2)) at t = 0
report mass = integral(|u|^2); report centre = integral(z |u|^2)
