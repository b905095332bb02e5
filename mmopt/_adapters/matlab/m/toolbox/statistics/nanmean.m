function means = nanmean(x, varargin)
%NANMEAN The mean of the elements that are not NaN.
missing = isnan(x);
x(missing) = 0;
means = sum(x, varargin{:}) ./ sum(~missing, varargin{:});
end
