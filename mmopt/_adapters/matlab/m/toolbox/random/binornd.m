function x = binornd(trials, chance, varargin)
%BINORND Binomial random numbers.
if isempty(varargin)
    varargin = {size(trials + chance)};
end
x = zeros(varargin{:});
for trial = 1:max(trials(:))
    x = x + (rand(size(x)) < chance & trial <= trials);
end
end
