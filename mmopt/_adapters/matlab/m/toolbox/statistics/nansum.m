function total = nansum(x, varargin)
%NANSUM The sum without the NaNs.
x(isnan(x)) = 0;
total = sum(x, varargin{:});
end
