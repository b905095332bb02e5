function probability = normcdf(x, mu, sigma)
%NORMCDF The distribution function of the normal distribution.
if nargin < 2
    mu = 0;
end
if nargin < 3
    sigma = 1;
end
probability = erfc((mu - x) ./ (sigma * sqrt(2))) / 2;
end
