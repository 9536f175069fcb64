# A soliton of second order in an optical fibre. It has its first shape again at z = π/2.
A_z = i/2 A_ττ + i |A|^2 A
τ in [-15, 15], periodic; z in [0, π/2], time
A = 2 sech(τ) at z = 0
exact A = 4 (cosh(3τ) + 3 exp(4i z) cosh(τ)) exp(i z/2)/(cosh(4τ) + 4 cosh(2τ) + 3 cos(4z))
report peak = |A|^2 at τ = 0
