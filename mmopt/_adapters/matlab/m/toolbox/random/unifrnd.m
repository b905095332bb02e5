function x = unifrnd(low, high, varargin)
%UNIFRND Uniform random numbers between LOW and HIGH.
if isempty(varargin)
    varargin = {size(low + high)};
end
x = low + (high - low) .* rand(varargin{:});
end
