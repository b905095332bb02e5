function population = crowding(k, N)
% Crowding DE that seeds itself from the clock, evaluates in batches, keeps a log, and returns its points as columns.
RandStream.setGlobalStream(RandStream('mt19937ar', 'Seed', sum(100 * clock)));
rand('seed', sum(100 * clock));
randn('state', 0);
lb = get_lb(k);
ub = get_ub(k);
x = lb + lhsdesign(N, get_dimension(k)) .* (ub - lb);
fitness = [fast_niching_func(x, k); fast_niching_func(zeros(0, size(x, 2)), k)];
for used = N:N:get_maxfes(k)
    [~, near] = sort(pdist2(x, x), 2);
    pick = @() x(near(sub2ind([N N], (1:N)', randi(6, N, 1))), :);
    trial = pick() + normrnd(0.6, 0.1, N, 1) .* (pick() - pick());
    trial = min(max(trial + 1e-3 * randn(size(x)), lb), ub);
    values = fast_niching_func(trial, k);
    [~, nearest] = min(pdist2(trial, x), [], 2);
    parfor i = 1:N
        if values(i) > fitness(nearest(i))
            x(nearest(i), :) = trial(i, :);
            fitness(nearest(i)) = values(i);
        end
    end
    fclose('all');
    record = fopen('results\log.txt', 'a');
    fprintf(record, '%g\n', roundn(max(fitness), -4));
end
save('results/last.mat', 'x');
population = x';
end
