# Heat on the L of three unit squares. It decays at the lowest eigenvalue, 9.6397238440.
u_t = Δu; x, y in [0, 2]; without x > 1, y > 1; t in [0, 2]
u = 0 on boundary; u = sin(πx)^2 sin(πy)^2 at t = 0
report rate = integral(|∇u|^2)/integral(u^2)
