function [before, before_values, spent, state, after] = climbers(n, func_name, k, budget, lb, ub)
% Hill climbers that call the function by its name. Only the fifth output holds the final points.
state.x = lb + rand(n, numel(lb)) .* (ub - lb);
state.y = arrayfun(@(i) feval(func_name, state.x(i, :), k), (1:n)');
before = state.x;
before_values = state.y;
spent = n;
while spent < budget
    for i = 1:n
        trial = min(max(state.x(i, :) + 10 ^ (-3 * spent / budget) * randn(size(lb)), lb), ub);
        value = feval(func_name, trial, k);
        if value > state.y(i)
            state.x(i, :) = trial;
            state.y(i) = value;
        end
    end
    spent = spent + n;
end
after = state.x;
end
