function found = run_swarm(k, seed)
% A ring swarm that evaluates one point at a time, counts in globals, and returns only five counts.
global initial_flag FEs maxFEs
initial_flag = 0;
FEs = 0;
maxFEs = get_maxfes(k);
rng(seed);
addpath('.\benchmark');
[n, d, lb, ub] = deal(70, get_dimension(k), get_lb(k), get_ub(k));
x = lb + rand(n, d) .* (ub - lb);
v = normrnd(0, 0.01, n, d);
best = x;
fitness = evaluate(x, k);
while FEs < maxFEs
    neighbours = mod((0:n - 1)' + [-1 0 1], n) + 1;
    [~, column] = max(fitness(neighbours), [], 2);
    leader = best(neighbours(sub2ind([n 3], (1:n)', column)), :);
    v = 0.7298 * (v + 2.05 * rand(n, d) .* (best - x) + 2.05 * rand(n, d) .* (leader - x));
    x = min(max(x + v, lb), ub);
    values = evaluate(x, k);
    better = values > fitness;
    best(better, :) = x(better, :);
    fitness(better) = values(better);
    if fast_count_goptima(best, fitness, k, 1e-5) == get_no_goptima(k)
        break
    end
end
found = arrayfun(@(level) fast_count_goptima(best, fitness, k, 10 ^ -level), 1:5);
fprintf('problem %d: %s\n', k, mat2str(found));
end
