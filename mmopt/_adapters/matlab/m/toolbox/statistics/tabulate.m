function counts = tabulate(x)
%TABULATE A row for each value, with its count and percentage. Positive integers are listed from 1, without gaps.
x = reshape(x(~isnan(x)), [], 1);
values = unique(x);
if all(x >= 1 & x == round(x))
    values = (1:max(x)).';
end
counts = sum(values == x.', 2);
counts = [values, counts, 100 * counts / numel(x)];
end
