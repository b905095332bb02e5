function deviation = nanstd(x, weight, dimension)
%NANSTD The standard deviation without the NaNs. It divides by n - 1, or by n if WEIGHT is 1.
if nargin < 2 || isempty(weight)
    weight = 0;
end
if nargin < 3
    dimension = 1 + isrow(x);
end
n = sum(~isnan(x), dimension);
deviation = sqrt(nansum((x - nanmean(x, dimension)) .^ 2, dimension) ./ max(n - 1 + weight, 1));
deviation(n == 0) = NaN;
end
