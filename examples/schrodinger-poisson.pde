# A self-gravitating wave, as in models of fuzzy dark matter.
i u_t = -Δu/2 + V u; ΔV = |u|^2 - mean(|u|^2)
x, y in [-8, 8], periodic; t in [0, 3]
u = 2 exp(-((x - 1.5)^2 + y^2)/2) + 2 exp(-((x + 1.5)^2 + y^2)/2) at t = 0
report mass = integral(|u|^2); report energy = integral(|∇u|^2 + V |u|^2)/2
