# The Schrödinger equation of Dujardin and Lacroix-Violet's paper, on its L-shaped domain.
i u_t = -Δu - |u|^2 u; x in [0, 2]; y in [0, 3]; without x > 1, y > 2; t in [0, 0.5]
u = 0 on boundary; u = sin(2πx) sin(2πy) exp(2πi x) at t = 0
