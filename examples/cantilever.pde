# A beam that is clamped at one end, and swings in its lowest mode.
u_tt + u_xxxx = 0; x in [0, 1]; t in [0, 4]
u = u_x = 0 at x = 0; u_xx = u_xxx = 0 at x = 1
k = 1.875104068711961; s = (cosh(k) + cos(k))/(sinh(k) + sin(k))
f = cosh(k x) - cos(k x) - s (sinh(k x) - sin(k x)); exact u = f cos(k^2 t)
u = f at t = 0; u_t = 0 at t = 0
report tip = u at x = 1
