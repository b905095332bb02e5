function x = exprnd(mu, varargin)
%EXPRND Exponential random numbers with the mean MU.
if isempty(varargin)
    varargin = {size(mu)};
end
x = -mu .* log(rand(varargin{:}));
end
