function values = evaluate(x, k)
values = zeros(size(x, 1), 1);
for i = 1:size(x, 1)
    values(i) = niching_func(x(i, :), k);
end
end
