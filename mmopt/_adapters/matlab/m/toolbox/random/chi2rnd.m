function x = chi2rnd(freedom, varargin)
%CHI2RND Chi-square random numbers.
x = gamrnd(freedom / 2, 2, varargin{:});
end
