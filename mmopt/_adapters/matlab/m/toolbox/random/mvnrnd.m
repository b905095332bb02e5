function x = mvnrnd(mu, covariance, n)
%MVNRND Rows from a multivariate normal distribution. A row COVARIANCE is the diagonal.
if size(covariance, 1) == 1
    covariance = diag(covariance);
end
if size(mu, 2) ~= size(covariance, 1)
    mu = mu.';
end
if nargin < 3
    n = size(mu, 1);
end
[factor, singular] = chol(covariance);
if singular
    [vectors, values] = eig((covariance + covariance.') / 2);
    factor = sqrt(max(values, 0)) * vectors.';
end
x = mu + randn(n, size(factor, 1)) * factor;
end
