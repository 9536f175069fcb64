# A breather of the sine-Gordon equation.
u_tt = u_xx - sin(u); x in [-30, 30], periodic; t in [0, 30]
ω = 0.6; k = sqrt(1 - ω^2); exact u = 4 atan(k sin(ω t) sech(k x)/ω)
u = 0 at t = 0; u_t = 4k sech(k x) at t = 0
report energy = integral(u_t^2/2 + u_x^2/2 + 1 - cos(u))
