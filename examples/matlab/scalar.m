% u' = -u - u^2 with any table of limgen's. It prints the order that it observes.
%
%     limgen --preset gauss-order6 -o lim.m
%     octave-cli scalar.m

method = lim();
L = -1;
N = @(u) -u;
exact = @(t) 1 ./ (4 * exp(t) - 1);

errors = [];
for steps = [160, 320]
    h = 2 / steps;
    u = exact(0);

    % The start: the forward differences of N(u) at 0, h, ..., (m - 1) h.
    q = N(exact(h * (0:method.depth - 1)'));
    for k = 1:method.depth - 1
        q(k + 1:end) = diff(q(k:end));
    end

    for n = 1:steps
        q = q + [q(2:end); 0] + method.feedback * (N(u) - q(1));
        rates = diag(L + method.basis * q);
        U = (eye(method.stages) - h * method.A * rates) \ repmat(u, method.stages, 1);
        u = u + h * method.b' * rates * U;
    end
    errors(end + 1) = abs(u - exact(2));
end
fprintf('errors %.3e and %.3e: order %.2f\n', errors, log2(errors(1) / errors(2)));
