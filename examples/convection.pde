# Rayleigh-Bénard convection between rigid plates, at Ra = 10⁴ and Pr = 1.
w_t + ψ_z w_x - ψ_x w_z = Δw/100 + b_x; w = -Δψ
b_t + ψ_z b_x - ψ_x b_z = Δb/100
x in [0, 2], periodic; z in [0, 1]; t in [0, 20]
ψ = ψ_z = 0 at z = 0, 1; b = 1 - z at z = 0, 1
ψ = 0 at t = 0; b = 1 - z + 0.1 sin(πz) cos(πx) at t = 0
report nusselt = -mean(b_z) at z = 0; report energy = integral(|∇ψ|^2)/2
