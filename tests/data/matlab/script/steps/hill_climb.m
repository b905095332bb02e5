function x = hill_climb(name, steps)
k = str2double(name(5:end));
n = floor(get_maxfes(k) / (numel(steps) + 1));
x = unifrnd(-6, 6, n, 2);
fitness = niching_func(x, k);
for step = steps
    clear functions
    trial = min(max(x + step * randn(n, 2), -6), 6);
    values = niching_func(trial, k);
    x(values > fitness, :) = trial(values > fitness, :);
    fitness = max(fitness, values);
end
end

function fit = niching_func(x, k)
error('The local benchmark was called.');
end
