function X = mine(f, lower, upper, budget)
% Up to 50 hill climbers, whose steps shrink as the budget is spent. It minimises f, and returns one point in each row.
% Try it with: mmopt check examples/mine.m
n = ceil(min(50, budget / 100));
X = lower + rand(n, numel(lower)) .* (upper - lower);
values = f(X);
for used = n:n:budget - 1
    m = min(n, budget - used);
    step = 0.1 * 1e-5 ^ (used / budget) * (upper - lower);
    trial = min(max(X(1:m, :) + step .* randn(m, numel(lower)), lower), upper);
    trial_values = f(trial);
    better = find(trial_values < values(1:m));
    X(better, :) = trial(better, :);
    values(better) = trial_values(better);
end
end
