# An epidemic that spreads from a corner
S_t = ΔS/10 - 2S I; I_t = ΔI/10 + 2S I - I/10; R_t = I/10
x, y in [0, 32]; S_x = I_x = 0 at x = 0, 32; S_y = I_y = 0 at y = 0, 32
t in [0, 50]
S = 1/2 at t = 0; I = (x < 1) (y < 1)/2 at t = 0; R = 0 at t = 0
