function total = sumsqr(x)
%SUMSQR The sum of the squares of all finite elements.
total = sum(x(isfinite(x)) .^ 2);
end
