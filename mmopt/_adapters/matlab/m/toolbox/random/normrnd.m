function x = normrnd(mu, sigma, varargin)
%NORMRND Normal random numbers. A negative SIGMA gives NaN.
if isempty(varargin)
    varargin = {size(mu + sigma)};
end
sigma(sigma < 0) = NaN;
x = mu + sigma .* randn(varargin{:});
end
