% A script with a fixed problem. It draws, waits for a key, evaluates its answer once more, and exits.
clear all; close all; clc
rng shuffle
addpath(genpath(pwd));
pool = parpool(2);
x = hill_climb('CEC_4', shrinking(20));
figure(1); hold on
handle = plot(x(:, 1), x(:, 2), 'o');
set(handle, 'LineWidth', 2); title('Done'); drawnow
para_visualization(x);
pause
fitness = niching_func(x, 4);
[count, seeds] = count_goptima(x(fitness > max(fitness) - 0.1, :), 4, 1e-3);
disp(count)
delete(pool);
exit

function steps = shrinking(n)
steps = 2 * 0.7 .^ (1:n);
end
