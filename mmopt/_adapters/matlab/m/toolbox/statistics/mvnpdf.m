function density = mvnpdf(x, mu, sigma)
%MVNPDF The density of a multivariate normal distribution at each row of X. A row SIGMA holds the variances.
if nargin < 2 || isempty(mu)
    mu = 0;
end
centred = x - mu;
d = size(centred, 2);
if nargin < 3
    sigma = eye(d);
elseif isrow(sigma)
    sigma = diag(sigma);
end
root = chol(sigma);
density = exp(-sum((centred / root) .^ 2, 2) / 2 - sum(log(diag(root))) - d * log(2 * pi) / 2);
end
