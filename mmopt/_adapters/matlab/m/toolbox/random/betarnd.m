function x = betarnd(a, b, varargin)
%BETARND Beta random numbers.
if isempty(varargin)
    varargin = {size(a + b)};
end
x = gamrnd(a, 1, varargin{:});
x = x ./ (x + gamrnd(b, 1, varargin{:}));
end
