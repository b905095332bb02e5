function m = geomean(x, varargin)
%GEOMEAN The geometric mean.
m = exp(mean(log(x), varargin{:}));
end
