# Lithium leaves a particle of an electrode at a constant current, in SI units.
c_t = div(D grad(c)); D = 1e-14 (1 + 100 (1 - c/c_max)^1.5); c_max = 46650
r in [0, 5e-6], spherical; t in [0, 400]
D c_r = -5.35e-5 at r = 5e-6; c = 40000 at t = 0
report surface = c at r = 5e-6; report average = mean(c)
