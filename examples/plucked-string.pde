# A string that is plucked at a fifth of its length. After half a period it is mirrored.
u_tt = u_xx; x in [0, 1]; t in [0, 1]; u = 0 at x = 0, 1
u = min(5x, 1.25 (1 - x)) at t = 0; u_t = 0 at t = 0
report middle = u at x = 0.5
